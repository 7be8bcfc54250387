"""Finds the sections of the manual that hold every word of a query."""

from dataclasses import dataclass

from frontend.manual.pages import list_files, list_pages, page_address, read_page

_MAX_WORDS = 10
_EXCERPT = 220
_TITLE_WEIGHT = 10


@dataclass(frozen=True)
class Hit:
    address: str
    page: str
    title: str
    excerpt: str
    score: int


def search_manual(query: str) -> list[Hit]:
    """The best first. A word in a heading counts most, and a repeated one up to three times."""
    words = query.casefold().split()[:_MAX_WORDS]
    hits = []
    for name in list_pages() if words else ():
        page = read_page(name)
        for section in page.sections:
            title, text = section.title.casefold(), " ".join(section.lines)
            folded = text.casefold()
            scores = [_TITLE_WEIGHT * (w in title) + min(folded.count(w), 3) for w in words]
            if all(scores):
                excerpt = _cut_around(text, folded.find(words[0]))
                address = page_address(name, section.anchor)
                score = sum(scores) * _weigh_page(name)
                hits.append(Hit(address, page.title, section.title, excerpt, score))
    return sorted(hits, key=lambda hit: -hit.score)


def _weigh_page(name: str) -> int:
    """A definition comes before an explanation, and that before a setting or a function."""
    if name == "glossary":
        return 15
    return 3 if name in list_files() and name != "settings" else 1


def _cut_around(text: str, position: int) -> str:
    start = text.rfind(" ", 0, max(position - _EXCERPT // 2, 0)) + 1
    end = text.find(" ", start + _EXCERPT)
    return ("… " if start else "") + (text[start:] if end < 0 else f"{text[start:end]} …")
