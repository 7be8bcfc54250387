"""The caveats of a table's rows as footnotes, so that what many rows share is said once."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_lowercase

_SENTENCE_END = re.compile(r"(?<=\.)\s+(?=[A-Z])")


@dataclass(frozen=True)
class Footnote:
    mark: str
    text: str
    # Positions among the caveats that it was found in.
    rows: frozenset[int]


def find_footnotes(caveats: Sequence[str]) -> list[Footnote]:
    """Sentences that always come together make one note."""
    rows_of: dict[str, set[int]] = defaultdict(set)
    for row, caveat in enumerate(caveats):
        for sentence in filter(None, _SENTENCE_END.split(caveat)):
            rows_of[sentence].add(row)
    together: dict[frozenset[int], list[str]] = defaultdict(list)
    for sentence, rows in rows_of.items():
        together[frozenset(rows)].append(sentence)
    return [
        Footnote(_mark(i), " ".join(own), rows) for i, (rows, own) in enumerate(together.items())
    ]


def _mark(index: int) -> str:
    turn, letter = divmod(index, len(ascii_lowercase))
    return f"{ascii_lowercase[letter]}{turn or ''}"
