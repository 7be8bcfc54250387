"""The phrases that messages and file names share."""

import difflib
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

_LONGEST_NAME = 100


def suggest(word: object, choices: Iterable[str], *, most: int = 100) -> str:
    """A sentence that says what to write in place of a name that was not found."""
    known = sorted(choices)
    by_lower = {choice.lower(): choice for choice in known}
    if close := difflib.get_close_matches(str(word)[:1000].lower(), by_lower, n=1):
        return f"Did you mean {by_lower[close[0]]!r}?"
    if not known:
        return "There are none to choose from."
    return f"Choose from: {list_names(known, most=most)}."


def list_names(names: Iterable[object], *, most: int = 12) -> str:
    texts = [str(name)[:_LONGEST_NAME] for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def fits_pattern(text: str, pattern: str) -> bool:
    """Only * is a wildcard: a condition's name may hold brackets."""
    return fnmatchcase(text, pattern.replace("[", "[[]").replace("?", "[?]"))


def join_entities(entities: Mapping[str, str]) -> str:
    """As in the name of a BIDS file, `ses-a_task-walk`. Empty ones are left out."""
    return "_".join(f"{key}-{value}" for key, value in entities.items() if value)
