"""MkDocs hook: the README as the home page, CONTRIBUTING.md, and the example scripts as one page."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

# Links that are right in the repository, and where they lead on the site.
MOVED = {
    r"\]\(docs/": "](",
    r"\]\((\.\./)?\1?README\.md": r"](\1index.md",
    r"\]\((\.\./)?\1?CONTRIBUTING\.md": r"](\1contributing.md",
}


def examples_page(folder: Path) -> str:
    parts = ["# Examples", "These scripts are in the `examples` folder of the source."]
    for script in sorted(folder.glob("*.py")):
        source = script.read_text(encoding="utf-8")
        parts += [f"## {script.name}", f"```python\n{source}```"]
    return "\n\n".join(parts)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.config_file_path).parent
    for page, source in {"index.md": "README.md", "contributing.md": "CONTRIBUTING.md"}.items():
        files.append(File.generated(config, page, content=(root / source).read_text(encoding="utf-8")))
    files.append(File.generated(config, "examples.md", content=examples_page(root / "examples")))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    for link, on_site in MOVED.items():
        markdown = re.sub(link, on_site, markdown)
    return markdown
