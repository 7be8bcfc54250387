"""The caveats that are printed on a figure, from the findings that it shows."""

from collections import defaultdict

from analysis.pipeline.findings import Finding, split_caveat
from analysis.wording import list_names

_NAMED = 3


class FigureStamps:
    def __init__(self) -> None:
        self._counts: dict[tuple[str, str], int] = defaultdict(int)
        # By figure and sentence, the effects that it is a caveat of.
        self._effects: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)

    def add(self, figure: tuple[str, str], finding: Finding, *, said: str = "") -> None:
        """`said` is the part of its caveat that the figure gets anyway."""
        self._counts[figure] += 1
        for text in split_caveat(finding.caveat):
            if text not in said:
                self._effects[figure].setdefault(text, []).append(finding.effect)

    def write(self) -> dict[tuple[str, str], str]:
        """Each sentence once. One that is not about all of a figure's findings names its own."""
        stamps = {}
        for figure, effects in self._effects.items():
            by_whom: dict[str, list[str]] = defaultdict(list)
            for text, own in effects.items():
                is_shared = len(own) == self._counts[figure]
                by_whom["" if is_shared else f"For {list_names(own, most=_NAMED)}:"].append(text)
            parts = (part for whom in sorted(by_whom) for part in (whom, *by_whom[whom]))
            stamps[figure] = " ".join(parts).strip()
        return stamps
