"""Finds the examples of the manual."""

from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TOKENS = {page.stem: MarkdownIt().enable("table").parse(page.read_text()) for page in PAGES}


@dataclass(frozen=True)
class Example:
    page: str
    line: int
    language: str
    code: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    @property
    def needs_portal(self):
        """tests/end_to_end/test_manual.py runs these."""
        return "mobi_portal.client" in self.code or "$MOBI_URL" in self.code


EXAMPLES = [
    Example(page, token.map[0] + 1, token.info, token.content)
    for page, tokens in TOKENS.items()
    for token in tokens
    if token.type in ("fence", "code_block")
]
INLINE_CODE = {
    child.content
    for tokens in TOKENS.values()
    for token in tokens
    for child in token.children or ()
    if child.type == "code_inline"
}
