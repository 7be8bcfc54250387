"""A warning as a record: its kind, whom it is about, and how much it matters."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from enum import StrEnum
from typing import Any

# The kind of a warning that was stored as text alone, or whose stage gave none.
OTHER = "other"


class Severity(StrEnum):
    # Good to know. It casts no doubt on a result.
    NOTE = "note"
    # A result may mislead unless the analyst looks into this.
    CAUTION = "caution"
    # A result is missing, or cannot be relied on.
    SERIOUS = "serious"


@dataclass(frozen=True)
class Notice:
    text: str
    # Empty if it is about the group.
    participant: str = ""
    # The same short name for every warning with this cause, as in "small-sample".
    kind: str = OTHER
    severity: Severity = Severity.CAUTION
    # Where it arose: a recording or a step's folder, and the recipe's name for that step's stage.
    place: str = ""
    stage: str = ""
    # If it is about some sources only: their names, as in the `source` column of tests.
    sources: tuple[str, ...] = ()

    @property
    def message(self) -> str:
        return join_notices([self])[0]

    def to_json(self) -> dict[str, Any]:
        plain = {"severity": self.severity.value, "sources": list(self.sources)}
        return asdict(self) | plain | {"message": self.message}

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Notice":
        if "text" in stored:
            own = {f.name: stored[f.name] for f in fields(Notice) if f.name in stored}
            own["severity"], own["sources"] = Severity(own["severity"]), (*own.get("sources", ()),)
            return Notice(**own)
        # Release 0.1.0 stored the message alone. That about a participant began with a recording.
        message, participant = stored["message"], stored["participant"]
        place, _, text = message.partition(": ") if participant else ("", "", message)
        return Notice(text, participant, place=place)


def join_notices(notices: Iterable[Notice]) -> list[str]:
    """Lines to read, the serious first. What many places share is one line, to bury nothing."""
    lines, places, serious = [], defaultdict(list), set()
    for notice in notices:
        text = notice.text
        if notice.place:
            text = f", {notice.stage}: {text}" if notice.stage else f": {text}"
            places[text].append(notice.place)
        else:
            lines.append(("", text))
        if notice.severity == Severity.SERIOUS:
            serious.add(text)
    lines += [(", ".join(dict.fromkeys(where)), text) for text, where in places.items()]
    return [where + text for where, text in sorted(lines, key=lambda line: line[1] not in serious)]
