"""MkDocs hook: LaTeX becomes MathML, which browsers typeset with no script or web font."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.equations")

# As pymdownx.arithmatex marks them: \(...\) in a span, or \[...\] in a div.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
TIGHT = re.compile(r"<mo>(?=&#x0002F;)|(?<=&#x0003D;</mo>)<mo>(?=&#x02212;)")
CODE = re.compile(r"<code\b.*?</code>", re.DOTALL)


def mathml(latex: str, *, block: bool) -> str:
    """Typeset one equation. The converter lets unknown commands and open braces through, so they are refused here."""
    bare = re.sub(r"\\.", "", latex)
    if bare.count("{") != bare.count("}"):
        raise ValueError("its braces do not match")
    typeset = convert(latex, display="block" if block else "inline")
    if unknown := re.search(r"\\[A-Za-z]+", typeset):
        raise ValueError(f"{unknown[0]} is unknown")
    # Browsers would space a slash, and a minus sign after an equals sign, like a subtraction.
    return TIGHT.sub('<mo lspace="0" rspace="0">', typeset)


def on_page_content(content: str, page: Page, **_: object) -> str:
    def typeset(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2]).strip()
        try:
            return f'<{tag} class="equation">{mathml(latex, block=tag == "div")}</{tag}>'
        except Exception as error:  # the converter's errors have no common base
            log.warning("%s: cannot typeset %s: %s", page.file.src_uri, latex, str(error) or type(error).__name__)
            return ""

    content = EQUATION.sub(typeset, content)
    for stray in re.findall(r"\$(?!\d).{0,40}", CODE.sub("", content)):
        log.warning("%s: an equation is not closed at %s", page.file.src_uri, stray)
    return content
