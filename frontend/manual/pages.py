"""Which pages and pictures the manual has. A name is looked up among them, and is never a path."""

import posixpath
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from urllib.parse import urlsplit

from django.urls import reverse

from frontend.manual.python_reference import list_reference_pages, write_index
from frontend.manual.rendering import Document, render_markdown

FRONT_PAGE = ""
PICTURE_TYPES = {".png": "image/png", ".jpg": "image/jpeg", ".webp": "image/webp"}
_ROOT = Path(__file__).parent
_PAGE = re.compile(r"docs/([\w-]+)\.md")


@cache
def list_files() -> dict[str, Path]:
    """Each page's file, by the page's name."""
    files = {path.stem: path for path in sorted((_ROOT / "docs").glob("*.md"))}
    return {FRONT_PAGE: _ROOT / "README.md", **files}


@cache
def list_topics() -> list[tuple[str, list[str]]]:
    """The names of the pages by topic: a row of the README's last table, or its recipes."""
    before, _, table = list_pages()[FRONT_PAGE]().rpartition("\n## Manual\n")
    rows = re.findall(r"(?m)^\| ([^|]+) \|(.*docs/.*)", table)
    topics = [(title, _PAGE.findall(links)) for title, links in rows]
    listed = {name for _, names in topics for name in names}
    recipes = [name for name in _PAGE.findall(before) if name not in listed]
    # They follow the pages on beginning and on analysing.
    return [*topics[:2], ("Choose a recipe", recipes), *topics[2:]]


@cache
def list_pages() -> dict[str, Callable[[], str]]:
    """What gives each page's Markdown: the files, and then the Python reference."""
    pages = {name: partial(path.read_text, encoding="utf-8") for name, path in list_files().items()}
    introduction = pages["python"]
    index = {"python": lambda: f"{introduction()}\n{write_index()}"}
    return {**pages, **index, **list_reference_pages()}


@cache
def list_pictures() -> dict[str, Path]:
    folder = _ROOT / "docs" / "images"
    files = (path for path in folder.rglob("*") if path.suffix in PICTURE_TYPES)
    return {path.relative_to(folder).as_posix(): path for path in files}


@cache
def read_page(name: str) -> Document:
    text = list_pages()[name]()
    return render_markdown(text, address=partial(_find_address, "docs" if name else ""))


def page_address(name: str = FRONT_PAGE, anchor: str = "") -> str:
    return reverse("manual", args=[name] if name else []) + (f"#{anchor}" if anchor else "")


def _find_address(folder: str, target: str) -> str | None:
    """Where the portal serves what a page in `folder` links to. It serves no source file."""
    link = urlsplit(target)
    if link.scheme or not link.path:
        return target
    path = posixpath.normpath(posixpath.join(folder, link.path))
    if path == "README.md":
        return page_address(FRONT_PAGE, link.fragment)
    if page := _PAGE.fullmatch(path):
        return page_address(page[1], link.fragment)
    if path.startswith("docs/images/"):
        return reverse("manual_picture", args=[path.removeprefix("docs/images/")])
    return None
