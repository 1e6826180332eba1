const touch = matchMedia("(pointer: coarse)").matches;
const config = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [touch ? ["zoom2d", "resetScale2d"] : ["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};
const timelines = [];

async function unpackPlotly() {
  const packed = atob(document.getElementById("plotly").textContent);
  const bytes = new Uint8Array(packed.length).map((_, position) => packed.charCodeAt(position));
  const script = document.createElement("script");
  script.text = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  document.head.append(script);
}

function draw(chart, { data, layout }) {
  // On a touch screen a drag scrolls the page, until the reader picks the zoom tool.
  return Plotly.react(chart, data, { ...layout, dragmode: touch ? false : "zoom" }, config);
}

// Zooming one of the wide charts over time zooms them all.
let following = false;
async function follow(leader, change) {
  if (following || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
  following = true;
  const { autorange, range } = leader.layout.xaxis;
  const view = autorange ? { "xaxis.autorange": true } : { "xaxis.range": [...range] };
  await Promise.all(timelines.filter((chart) => chart !== leader).map((chart) => Plotly.relayout(chart, view)));
  following = false;
}

(async () => {
  await unpackPlotly();
  for (const figure of document.querySelectorAll("figure")) {
    const chart = figure.querySelector(".chart");
    const choice = figure.querySelector("select");
    const versions = JSON.parse(figure.querySelector("script").textContent);
    await draw(chart, versions.at(-1));
    // A chart that is drawn out of sight does not know its width.
    figure.closest("details")?.addEventListener("toggle", ({ target }) => target.open && Plotly.Plots.resize(chart));
    if (choice) {
      choice.addEventListener("change", () => draw(chart, versions[choice.selectedIndex]));
    } else if (chart.layout.xaxis.type === "date" && !chart.classList.contains("small")) {
      timelines.push(chart);
      chart.on("plotly_relayout", (change) => follow(chart, change));
    }
    await new Promise((resume) => setTimeout(resume)); // lets the top of the page show while the rest is drawn
  }
  document.body.dataset.drawn = "all";
})();
