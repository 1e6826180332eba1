"""MkDocs hook: the site loads nothing from the network, and its search works when it is opened from disk."""

import json
import logging
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.offline")

REMOTE = re.compile(r"""<(?:link\b[^>]*\bhref|\w+\b[^>]*\bsrc)=["']?((?:https?:)?//[^"'\s>]+)""")

# A page on disk may not start a worker from a file, but may from a blob. The theme's only worker is its search.
WORKER = """\
if (location.protocol === "file:") {
  const source = URL.createObjectURL(new Blob([%s], { type: "text/javascript" }));
  window.Worker = class extends Worker {
    constructor() {
      super(source);
    }
  };
}
"""


def on_config(config: MkDocsConfig) -> None:
    config.extra["polyfills"] = ["search/from_disk.js"]


def on_post_page(output: str, page: Page, **_: object) -> None:
    for address in REMOTE.findall(output):
        log.warning("%s loads %s from the network; keep a copy under docs/", page.file.src_uri, address)


@event_priority(-100)  # after the search plugin has written its index
def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    (site / "search/from_disk.js").write_text(WORKER % json.dumps(worker.read_text(encoding="utf-8")), encoding="utf-8")
    # Nor may it fetch JSON, so the theme looks for the index in this script.
    index = (site / "search/search_index.json").read_text(encoding="utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", encoding="utf-8")
