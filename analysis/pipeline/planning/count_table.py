"""One stage's counts of trials or blocks, and the words in which they are shown."""

from collections import Counter
from dataclasses import dataclass, field

from analysis.wording import list_names

MOST_REASONS = 5


@dataclass
class DesignCounts:
    """The trials or blocks that one stage of a recipe will find.

    Attributes:
        stage: What the recipe calls the stage.
        noun: What is counted, such as "trial".
        detected: The labels of the events that earlier stages of the run will add.
        events: The patterns of the events, in order.
        condition: The factors that make the conditions.
        counts: By participant, and then by condition, how many are kept.
        factors: By each column that could be a factor, its values before any renaming. A column
            with too many values to be one is not listed, unless the recipe uses it. The last
            value is empty if some rows have none.
        dropped: How many are found but not kept, by the reason.
        unfilled: Combinations of the factors' levels that nobody has.
        notes: Why some or all are not counted.
        miscounted: The participants whose trials the table numbers otherwise than the events do.
    """

    stage: str
    noun: str
    detected: list[str] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    condition: list[str] = field(default_factory=list)
    counts: dict[str, dict[str, int]] = field(default_factory=dict)
    factors: dict[str, list[str]] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    unfilled: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    miscounted: list[str] = field(default_factory=list)

    @property
    def conditions(self) -> list[str]:
        return list(next(iter(self.counts.values()), ()))

    @property
    def empty_cells(self) -> list[tuple[str, str]]:
        """Each participant with a condition that they lack."""
        return [(who, name) for who, own in self.counts.items() for name, n in own.items() if not n]

    def describe_gaps(self) -> list[str]:
        """Sentences on the empty cells."""
        sentences = []
        for name in self.conditions:
            if lacking := [f"sub-{who}" for who, own in self.counts.items() if not own[name]]:
                verb = "has" if len(lacking) == 1 else "have"
                sentences.append(f"{list_names(lacking)} {verb} no {self.noun} of “{name}”.")
        if self.unfilled:
            names = list_names(f"“{name}”" for name in self.unfilled)
            sentences.append(f"Nobody has a {self.noun} of {names}.")
        return sentences

    def describe_miscounts(self) -> str:
        if not self.miscounted:
            return ""
        return (
            f"The table does not number the same {self.noun}s as the events do, for "
            f"{list_names(f'sub-{who}' for who in self.miscounted)}. Its rows are matched by "
            f"number, so {self.noun}s may get the wrong factors. Start a {self.noun} at every "
            "event that the table has a row for, and then leave out the unwanted levels."
        )

    def describe_dropped(self) -> str:
        reasons = Counter(self.dropped).most_common(MOST_REASONS)
        rest = sum(self.dropped.values()) - sum(count for _, count in reasons)
        parts = [f"{reason[:120]} ({count})" for reason, count in reasons]
        parts += [f"other reasons ({rest})"] if rest else []
        return f"Not counted: {'; '.join(parts)}." if parts else ""


def format_counts(found: DesignCounts) -> str:
    """A table and its remarks for a terminal."""
    lines = [f"{found.noun.capitalize()}s of the stage {found.stage}, before any are rejected:"]
    if found.counts:
        totals = {
            name: sum(own[name] for own in found.counts.values()) for name in found.conditions
        }
        rows = [["participant", *found.conditions]]
        rows += [[who, *map(str, own.values())] for who, own in found.counts.items()]
        rows.append(["total", *map(str, totals.values())])
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines += [
            "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows
        ]
    remarks = [found.describe_miscounts(), *found.describe_gaps(), found.describe_dropped()]
    lines += filter(None, [*remarks, *found.notes])
    if len(lines) == 1:
        lines.append("There are none.")
    # Names come from files, and must not steer the terminal.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)
