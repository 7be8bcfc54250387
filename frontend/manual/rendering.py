"""Turns a page's Markdown into HTML, with the anchors that GitHub would give it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from html import escape
from itertools import pairwise

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token

# The only HTML that a page may hold. It lets a link lead to one row of a table.
_ANCHOR = re.compile(r'<a id="([\w.-]+)"></a>')
_LONG_CELL = 40


@dataclass(frozen=True)
class Section:
    """A heading and what follows it, or a row of a table that has an anchor, whose level is 0."""

    anchor: str
    title: str
    level: int
    lines: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Document:
    html: str
    sections: list[Section]

    @property
    def title(self) -> str:
        return self.sections[0].title


def render_markdown(text: str, *, address: Callable[[str], str | None]) -> Document:
    """`address` says where a link or picture is served. A link that has none becomes plain text."""
    tokens = _MARKDOWN.parse(text)
    sections = _mark_sections(tokens)
    for opening, token in pairwise(tokens):
        _set_addresses(token.children or [], address)
        if opening.type in ("th_open", "td_open"):
            # The content security policy allows no inline style, which is how cells are aligned.
            is_number = opening.attrs.pop("style", "") == "text-align:right"
            if is_number or len(_plain_text(token)) > _LONG_CELL:
                opening.attrSet("class", "n" if is_number else "long")
    return Document(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}), sections)


def make_anchor(heading: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _mark_sections(tokens: list[Token]) -> list[Section]:
    sections: list[Section] = []
    seen: Counter[str] = Counter()
    for opening, token in pairwise(tokens):
        if opening.type == "heading_open":
            anchor = make_anchor(title := _plain_text(token))
            unique = f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1
            opening.attrSet("id", unique)
            sections.append(Section(unique, title, int(opening.tag[1])))
        elif sections and token.type in ("inline", "fence", "code_block"):
            named = [child.content for child in token.children or () if child.type == "anchor"]
            sections += [Section(name, name, 0) for name in named]
            sections[-1].lines.append(_plain_text(token) if token.children else token.content)
    return sections


def _plain_text(token: Token) -> str:
    def pieces() -> Iterator[str]:
        for child in token.children or ():
            if child.type in ("text", "code_inline"):
                yield child.content
            elif child.type == "softbreak":
                yield " "

    return "".join(pieces())


def _set_addresses(tokens: list[Token], address: Callable[[str], str | None]) -> None:
    is_unserved = False
    for token in tokens:
        if token.type == "image":
            token.attrSet("src", address(str(token.attrs["src"])) or "")
        elif token.type == "link_open":
            served = address(str(token.attrs["href"]))
            token.attrSet("href", served or "")
            token.hidden = is_unserved = served is None
        elif token.type == "link_close":
            token.hidden = is_unserved


def _read_anchor(state: StateInline, silent: bool) -> bool:
    found = _ANCHOR.match(state.src, state.pos)
    if found:
        if not silent:
            state.push("anchor", "", 0).content = found[1]
        state.pos = found.end()
    return bool(found)


def _make_parser() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    parser.inline.ruler.before("autolink", "anchor", _read_anchor)
    parser.add_render_rule(
        "anchor", lambda _, tokens, i, *rest: f'<span id="{escape(tokens[i].content)}"></span>'
    )
    # A wide table scrolls by itself, and the keyboard must be able to reach it.
    parser.add_render_rule("table_open", lambda *_: '<div class="scroll" tabindex="0"><table>')
    parser.add_render_rule("table_close", lambda *_: "</table></div>")
    return parser


_MARKDOWN = _make_parser()
