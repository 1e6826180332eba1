from xml.etree import ElementTree

from optimal_pairs.estimation import fit_gmm
from optimal_pairs.presentation import Presentation, Table


def test_text_aligns_names_left_and_figures_right():
    table = Table(["", "value"], [["alpha", "1"], ["b", "-12.500"]])
    assert Presentation("Title", "", [table], [("Bars", "9")], ["Short."]).text().splitlines() == [
        "Title",
        "",
        "         value",
        "alpha        1",
        "b      -12.500",
        "",
        "Bars: 9",
        "",
        "Warning: Short.",
    ]


def test_names_from_files_stay_text():
    def showing(name):
        return Presentation(name, name, [Table([name], [[name]])], [(name, name)], [name])

    assert "<b>" not in showing("<b>A&B").html()
    assert showing("<b>A&B").html().count("&lt;b&gt;A&amp;B") == 7
    assert "\x1b" not in showing("\x1b[2J").text()


def test_a_notebook_shows_the_same_rows_as_the_text(sample):
    fit = fit_gmm(sample())
    page = ElementTree.fromstring(f"<div>{fit._repr_html_()}</div>")
    beta = next([cell.text for cell in row] for row in page.iter("tr") if row[0].text == "beta")
    assert beta == ["beta", f"{fit.model.beta:.4g}", f"{fit.std_errors['beta']:.3g}"]
    assert beta in [line.split() for line in fit.summary().splitlines()]
