"""MkDocs hook: a reference page for each package, with an entry for every name in its `__all__`.

The entries come from the imported objects, as `help()` shows them. Reading the source would miss the docstrings that
are built at run time and the parameters that backtrader's metaclasses collect.
"""

import functools
import importlib
import inspect
import logging
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.reference")

NAMESPACE = "optimal_pairs"
WIDTH = 80
# The numpydoc sections that list `name : type`, each over an indented description.
LISTS = {"Parameters", "Other Parameters", "Attributes", "Methods", "Returns", "Yields", "Raises", "Warns", "See Also"}
PROPERTIES = (property, functools.cached_property)


def packages(config: MkDocsConfig) -> dict[str, ModuleType]:
    """Each package that lists public names, by the path of its page."""
    stubs = sorted(Path(config.config_file_path).parent.glob("*/__init__.pyi"))
    modules = [f"{NAMESPACE}.{stub.parent.name}".removesuffix(".common") for stub in stubs]
    return {f"reference/{module.rpartition('.')[2]}.md": importlib.import_module(module) for module in modules}


def own_names(package: ModuleType) -> list[str]:
    """The top level repeats its packages' names, which have their entries there."""
    inner = [thing for name in package.__all__ if inspect.ismodule(thing := getattr(package, name))]
    elsewhere = {name for module in inner for name in (module.__name__.rpartition(".")[2], *module.__all__)}
    return [name for name in package.__all__ if name not in elsewhere]


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith(f"{NAMESPACE}.")


def fenced(language: str, code: str) -> str:
    return f"\n```{language}\n{textwrap.dedent(code).strip()}\n```\n\n"


def prose(text: str) -> str:
    """Markdown for the reStructuredText that docstrings use: equations, literal blocks, doctests and roles."""
    indented = r"((?:\n*^ +\S.*$)+)"
    for pattern, replacement in (
        (r"^>>> .*(?:\n.+)*", lambda match: fenced("pycon", match[0])),
        (rf"^\.\. math::(.*){indented}?", lambda match: fenced("math", match[1] + (match[2] or ""))),
        (rf"::\n{indented}", lambda match: ":\n" + fenced("text", match[1])),
        (r":math:`([^`]+)`", r"$\1$"),
        (r":\w+:`~?([^`]+)`", r"`\1`"),
    ):
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    return text


def definitions(text: str, links: dict[str, str]) -> str:
    """A numpydoc list as a Markdown definition list."""
    items = []
    for head, body in re.findall(r"^(\S.*)((?:\n+ .*)*)", text, re.MULTILINE):
        names, _, kind = head.partition(" : ")
        known = {} if kind else links  # a parameter may share the name of a function
        term = ", ".join(f"[`{name}`]({known[name]})" if name in known else f"`{name}`" for name in names.split(", "))
        meaning = prose(textwrap.dedent(body).strip())
        if kind and meaning:
            term += f' <span class="kind">{kind.replace("<", "&lt;")}</span>'
        meaning = meaning or kind
        items.append(f"{term}\n:   {textwrap.indent(meaning, '    ').lstrip()}" if meaning else term)
    return "\n\n".join(items)


def docstring(thing: object, links: dict[str, str]) -> str:
    opening, *sections = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    parts = [prose(opening)]
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        parts += [f"{title}\n{{ .section }}", definitions(text, links) if title in LISTS else prose(text)]
    return "\n\n".join(parts)


def signature(name: str, thing: Any) -> str:
    """How to call it, with defaults. The types are in the docstring, in words."""
    if inspect.isclass(thing) and hasattr(getattr(thing, "params", None), "_getitems"):  # a class of backtrader's
        parent: Any = next(base for base in thing.__mro__ if not is_ours(base) and hasattr(base, "params"))
        stock = dict(parent.params._getitems())
        arguments = [f"{key}={value!r}" for key, value in thing.params._getitems() if key not in stock]
        arguments += ["**backtrader_params"] if stock else []
    elif inspect.isclass(thing) and issubclass(thing, BaseException):
        return f"class {name}({', '.join(base.__name__ for base in thing.__bases__)})"
    else:
        arguments = []
        for parameter in inspect.signature(thing).parameters.values():
            if parameter.kind is parameter.KEYWORD_ONLY and not any(text.startswith("*") for text in arguments):
                arguments.append("*")
            if parameter.name != "self":
                arguments.append(str(parameter.replace(annotation=parameter.empty)))
    arguments = [argument.replace("=Ellipsis", "=...") for argument in arguments]
    line = f"{name}({', '.join(arguments)})"
    if len(line) <= WIDTH:
        return line
    rows = [""]
    for argument in arguments:
        if rows[-1] and len(rows[-1]) + len(argument) > WIDTH - 5:
            rows.append("")
        rows[-1] += f"{argument}, "
    return "\n".join([f"{name}(", *(f"    {row.rstrip()}" for row in rows), ")"])


def members(kind: type) -> Iterator[tuple[str, Any]]:
    """The documented methods and properties that a class has from this project, without backtrader's callbacks."""
    foreign = {name for base in kind.__mro__ if not is_ours(base) for name in vars(base)}
    names = dict.fromkeys(name for base in kind.__mro__ if is_ours(base) for name in vars(base) if name not in foreign)
    for name in names:
        member = getattr(kind, name, None)
        wanted = not name.startswith("_") and (inspect.isroutine(member) or isinstance(member, PROPERTIES))
        if wanted and any(vars(base)[name].__doc__ for base in kind.__mro__ if is_ours(base) and name in vars(base)):
            yield name, member


def entry(name: str, thing: Any, links: dict[str, str]) -> Iterator[str]:
    owner, _, short = name.rpartition(".")
    yield f'{"###" if owner else "##"} `{name}` {{ #{name} data-toc-label="{short}" }}'
    if callable(thing):
        yield fenced("python", signature(short, thing))
    yield docstring(thing, links)
    if inspect.isclass(thing):
        for member_name, member in members(thing):
            yield from entry(f"{name}.{member_name}", member, links)


def reference_page(package: ModuleType, links: dict[str, str]) -> str:
    public = {name: getattr(package, name) for name in sorted(own_names(package), key=str.lower)}
    rows = ["| Name | Summary |", "|---|---|"]
    for name, thing in public.items():
        if not thing.__doc__:
            log.warning("%s.%s has no docstring", package.__name__, name)
        summary = " ".join(prose(inspect.getdoc(thing) or "").partition("\n\n")[0].split())
        rows.append(f"| [`{name}`](#{name}) | {summary} |")
    entries = (part for name, thing in public.items() for part in entry(name, thing, links))
    return "\n\n".join([f"# {package.__name__}", docstring(package, links), "\n".join(rows), *entries])


def on_config(config: MkDocsConfig) -> None:
    config.nav = [*(config.nav or []), {"API": [{Path(path).stem: path} for path in packages(config)]}]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = packages(config)
    links = {name: f"{Path(path).name}#{name}" for path, package in pages.items() for name in own_names(package)}
    for path, package in pages.items():
        files.append(File.generated(config, path, content=reference_page(package, links)))
    return files


def on_page_content(content: str, page: Page, config: MkDocsConfig, **_: object) -> None:
    """Check the finished page, since a docstring's markup could swallow the next heading."""
    if package := packages(config).get(page.file.src_uri):
        for name in own_names(package):
            if f'<h2 id="{name}"' not in content:
                log.warning("%s.%s has no entry in the reference", package.__name__, name)
