"""Joins what was typed in a form of overrides with what others saved while it was open."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from analysis.recordings.overrides import ADDITIVE
from analysis.wording import list_names

_ABSENT: Any = object()


@dataclass(frozen=True)
class JoinedEdits:
    values: dict[str, Any]
    # The overrides that the others changed.
    changed: list[str]
    # What they saved where something else was typed, by its path.
    clashes: dict[str, Any]

    def explain(self) -> str:
        clashes = (
            f" Your {path} will replace {'none' if value is _ABSENT else json.dumps(value)}."
            for path, value in self.clashes.items()
        )
        return (
            f"The form now holds both your changes and the newer {list_names(self.changed)}."
            f"{''.join(clashes)} Check it, and save again."
        )


def join_edits(
    before: Mapping[str, Any], *, typed: Mapping[str, Any], saved: Mapping[str, Any]
) -> JoinedEdits:
    """Both began from `before`. Where they cannot both hold, what was typed does."""
    clashes: dict[str, Any] = {}

    def join(path: str, *versions: Any) -> Any:
        old, mine, theirs = versions
        if mine in (old, theirs):
            return theirs
        if theirs == old:
            return mine
        if path in ADDITIVE and all(one is _ABSENT or isinstance(one, list) for one in versions):
            old, mine, theirs = ([] if one is _ABSENT else one for one in versions)
            kept = [item for item in theirs if item in mine or item not in old]
            added = [item for item in mine if item not in old and item not in theirs]
            return [*kept, *added] or _ABSENT
        if all(one is _ABSENT or isinstance(one, Mapping) for one in versions):
            return join_keys(f"{path}.", *({} if v is _ABSENT else v for v in versions)) or _ABSENT
        clashes[path] = theirs
        return mine

    def join_keys(prefix: str, *versions: Mapping[str, Any]) -> dict[str, Any]:
        keys = dict.fromkeys(key for one in versions for key in one)
        joined = {k: join(f"{prefix}{k}", *(one.get(k, _ABSENT) for one in versions)) for k in keys}
        return {key: value for key, value in joined.items() if value is not _ABSENT}

    changed = [k for k in {**before, **saved} if before.get(k, _ABSENT) != saved.get(k, _ABSENT)]
    return JoinedEdits(join_keys("", before, typed, saved), changed, clashes)
