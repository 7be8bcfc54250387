"""The Python reference, as Markdown. It is written from the docstrings when it is first opened."""

import importlib
import inspect
import pkgutil
import re
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import is_dataclass
from functools import partial
from types import ModuleType
from typing import Any, get_args, get_type_hints

import analysis
from analysis.pipeline import stages
from analysis.pipeline.registry import all_stages
from analysis.pipeline.stage import Stage
from mobi_portal import client

_OURS = ("analysis.", "mobi_portal.")
_LISTS = ("Args", "Attributes", "Raises")
_LINE = 90


def list_reference_pages() -> dict[str, Callable[[], str]]:
    """What writes each page, by the page's name."""
    pages = {_page_name(package): partial(_write_package, package) for package in _find_packages()}
    return {**pages, "python-stages": _write_stages}


def write_index() -> str:
    rows = [
        f"| [`{package.__name__}`]({_page_name(package)}.md) | {_summary(package)} |"
        for package in _find_packages()
    ]
    rows.append("| [The stages](python-stages.md) | What each stage of a recipe does. |")
    return "\n".join(["| Package | Subject |", "|---|---|", *rows])


def format_docstring(text: str) -> str:
    """A docstring in Google's style, as Markdown."""
    summary, *parts = re.split(r"(?m)^([A-Z]\w+):\n", inspect.cleandoc(text))
    blocks = [summary.strip()]
    for heading, indented in zip(parts[::2], parts[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if heading in _LISTS:
            body = re.sub(r"(?m)^(\*{0,2}\w+):", r"- `\1`:", re.sub(r"(?m)^ +", "  ", body))
        blocks += [f"**{heading}**", body]
    return "\n\n".join(blocks)


def _find_packages() -> list[ModuleType]:
    found = pkgutil.walk_packages(analysis.__path__, "analysis.")
    packages = [importlib.import_module(module.name) for module in found if module.ispkg]
    return [client, *(package for package in packages if hasattr(package, "__all__"))]


def _page_name(package: ModuleType) -> str:
    return "-".join(["python", *package.__name__.split(".")[1:]])


def _summary(package: ModuleType) -> str:
    return " ".join((package.__doc__ or "").partition("\n\n")[0].split())


def _write_package(package: ModuleType) -> str:
    members = {name: getattr(package, name) for name in package.__all__}
    members |= {kind.__name__: kind for kind in _find_returned(members)}
    parts = [f"# {package.__name__}", format_docstring(package.__doc__ or "")]
    for name in sorted(members, key=str.casefold):
        parts += [f"## {name}", *_describe(name, members[name])]
    return "\n\n".join(parts)


def _find_returned(members: dict[str, Any]) -> Iterator[type]:
    """The dataclasses that the functions return, whether or not they are exported."""
    for member in members.values():
        if inspect.isfunction(inspect.unwrap(member)):
            returned = get_type_hints(member).get("return")
            kinds = (returned, *get_args(returned))
            yield from (kind for kind in kinds if isinstance(kind, type) and is_dataclass(kind))


def _describe(name: str, member: Any) -> Iterator[str]:
    if isinstance(member, Mapping):
        yield f"A mapping with the keys {', '.join(f'`{key}`' for key in member)}."
    elif not callable(member):
        yield f"Its value is `{member!r}`."
    elif isinstance(member, type):
        yield from _describe_class(name, member)
    else:
        yield _signature(name, member)
        yield format_docstring(member.__doc__ or "")


def _describe_class(name: str, kind: type) -> Iterator[str]:
    ours = [base for base in kind.__mro__ if base.__module__.startswith(_OURS)]
    members = {key: value for base in ours[::-1] for key, value in vars(base).items()}
    if "__init__" in members and not is_dataclass(kind):
        yield _signature(name, members["__init__"])
    yield format_docstring(next((base.__doc__ for base in ours if base.__doc__), ""))
    for key, member in sorted(members.items()):
        if key.startswith("_"):
            continue
        if isinstance(member, property):
            yield from (f"### {name}.{key}", format_docstring(member.__doc__ or ""))
        elif inspect.isfunction(member) or isinstance(member, classmethod):
            yield from (f"### {name}.{key}", *_describe(key, getattr(kind, key)))


def _signature(name: str, function: Callable[..., Any]) -> str:
    """Without the arguments' types, which for arrays fill lines. The docstring gives the shapes."""
    whole = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"]
    returned = whole.return_annotation
    result = f" -> {returned.__name__}" if type(returned) is type else ""
    call = f"{name}{inspect.Signature(bare)}{result}"
    return f"```python\n{textwrap.fill(call, _LINE, subsequent_indent='    ')}\n```"


def _write_stages() -> str:
    parts = ["# The stages", "What each stage does, from the docstring of its module."]
    for name, stage in sorted(all_stages().items()):
        module = _find_module(stage)
        parts += [
            f"## {name}",
            format_docstring(module.__doc__ or ""),
            f"See [its settings](settings.md#{name}). The code is in `{module.__name__}`.",
        ]
    return "\n\n".join(parts)


def _find_module(stage: Stage) -> ModuleType:
    """A module that only imports the stage gives way to the one that has its function."""
    holders = [
        module
        for name, module in list(sys.modules.items())
        if name.startswith(f"{stages.__name__}.")
        and any(value is stage for value in vars(module).values())
    ]
    return max(holders, key=lambda module: module is inspect.getmodule(stage.run))
