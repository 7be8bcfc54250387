"""Events that are picked from their families, as patterns; and patterns as picks again."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from analysis.errors import InputError
from analysis.recordings.event_families import EventFamily, EventField, escape_label
from analysis.trials.patterns import Matcher, find_syntax_problem
from analysis.trials.sequences import is_reserved
from analysis.wording import suggest

# Each part of a pattern is tried against every family, of which there may be thousands.
_MOST_FAMILIES = 20
_BUDGET_S = 3.0
_NAMED_GROUP = re.compile(r"\(\?P<(\w+)>(.*)\)", re.DOTALL)
_PLAIN_GROUP = re.compile(r"\(\?:(.*)\)", re.DOTALL)
_SYMBOL = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|.", re.DOTALL)
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)


@dataclass(frozen=True)
class FamilyPick:
    """The events of a family, or some of them.

    Attributes:
        family: The family's name.
        where: By a field's name, the values to take. Of any other field, all are taken.
        names: By a field's name, the column that it becomes, or empty for none. Without an entry,
            a field with a few levels becomes a column of its own name.
    """

    family: str
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Picks:
    """The events that may stand at one place of a trial or block.

    Attributes:
        labels: Whole labels.
        families: Families, or parts of them.
        written: Patterns that someone wrote, which are kept as they are.
    """

    labels: tuple[str, ...] = ()
    families: tuple[FamilyPick, ...] = ()
    written: tuple[str, ...] = ()


def write_pattern(picks: Picks, families: Sequence[EventFamily], *, position: int = 1) -> str:
    """Write the pattern that matches the picked events, for `find_trials` or `find_spans`.

    Args:
        picks: The labels and families, any of which will do.
        families: Those of the study, from `find_families`.
        position: The event's place in its trial, from 1. A later event's columns end in this
            number, and a choice of labels there becomes the column `label_<position>`. 0 stands for
            an event of the trial's context, whose columns end in `before`.

    Returns:
        A regular expression for the whole label. It is empty if nothing is picked.

    Source:
        Our own.
    """
    by_name, matcher = {family.name: family for family in families}, Matcher(budget_s=_BUDGET_S)
    parts = [escape_label(label) for label in dict.fromkeys(picks.labels)]
    if position != 1 and len(parts) > 1:
        parts = [f"(?P<{_at('label', position)}>{'|'.join(parts)})"]
    for pick in picks.families:
        if pick.family not in by_name:
            hint = suggest(pick.family, list(by_name)[:200], most=12)
            raise InputError(f"The study has no family of events {pick.family[:200]!r}. {hint}")
        family = by_name[pick.family]
        parts.append(_bar_others(family, families, matcher) + _write_family(pick, family, position))
    if len(picks.written) == 1 and not parts:
        return picks.written[0]
    pattern = "|".join([*map(_as_alternative, picks.written), *parts])
    if pattern not in picks.labels and any(pattern in family.labels for family in families):
        # `a|b` would also match the label that is spelt so.
        pattern = f"(?:{pattern})"
    if problem := find_syntax_problem(pattern):
        if len(picks.labels) == len(parts) == 1 and not picks.written:
            # A pattern also matches the label that is spelt like it, however long.
            return picks.labels[0]
        raise InputError(
            f"These events make a pattern that cannot be used: {problem}. Pick a whole family, "
            "or give the events one name with the override rename_events."
        )
    return pattern


def read_picks(
    pattern: str,
    families: Sequence[EventFamily],
    *,
    position: int = 1,
    labels: Collection[str] = (),
) -> Picks:
    """Find the picks that a pattern stands for.

    Args:
        pattern: A regular expression for the whole label, or a label.
        families: Those of the study, from `find_families`.
        position: As for `write_pattern`.
        labels: Further labels that can be picked, such as those of events yet to be detected.

    Returns:
        The picks. Any part of the pattern that picking would not give is among the `written`.

    Source:
        Our own.
    """
    if not pattern:
        return Picks()
    known = {*labels, *(label for family in families for label in family.labels)}
    if pattern in known:
        return Picks(labels=(pattern,))
    if find_syntax_problem(pattern) or "(?i)" in pattern:
        return Picks(written=(pattern,))
    whole, picked, written = list[str](), dict[str, FamilyPick](), list[str]()
    if (plain := _PLAIN_GROUP.fullmatch(pattern)) and plain[1] in known:
        pattern = plain[1]
    matcher = Matcher(budget_s=_BUDGET_S)
    for part in _split_alternatives(pattern):
        named = _NAMED_GROUP.fullmatch(part)
        texts = _read_texts(named[2] if named and named[1] == _at("label", position) else part)
        if texts and known.issuperset(texts):
            whole += texts
            continue
        is_in_reach = len(picked) + len(written) < _MOST_FAMILIES
        pick = _read_family(part, families, position, matcher) if is_in_reach else None
        if pick and pick.family not in picked:
            picked[pick.family] = pick
        else:
            written.append(part)
    return Picks(tuple(whole), tuple(picked.values()), ("|".join(written),) if written else ())


def _name_column(field: EventField, position: int) -> str:
    """The column that a field becomes unless it is given a name. Empty for none."""
    if field.kind != "levels" or len(field.values) < 2:
        return ""
    name = _at(field.name, position)
    return f"event_{name}" if is_reserved(name) else name


def _at(name: str, position: int) -> str:
    return name if position == 1 else f"{name}_{position or 'before'}"


def _write_family(pick: FamilyPick, family: EventFamily, position: int) -> str:
    known = [field.name for field in family.fields]
    for name in sorted({*pick.where, *pick.names}.difference(known)):
        raise InputError(f"{family.name!r} has no field {name!r}. {suggest(name, known)}")
    pattern, columns = escape_label(family.texts[0]), set[str]()
    for own, after in zip(family.fields, family.texts[1:], strict=True):
        column = pick.names.get(own.name, _name_column(own, position))
        values = "|".join(map(escape_label, _spell_values(own, pick.where.get(own.name, ()))))
        is_narrowed = bool(pick.where.get(own.name))
        if column:
            _check_column(column, columns)
            anything = plain[1] if (plain := _PLAIN_GROUP.fullmatch(own.anything)) else own.anything
            pattern += f"(?P<{column}>{values if is_narrowed else anything})"
        else:
            pattern += f"(?:{values})" if is_narrowed else own.anything
        pattern += escape_label(after)
        columns.add(column)
    return pattern


def _bar_others(family: EventFamily, families: Sequence[EventFamily], matcher: Matcher) -> str:
    """A look-ahead against other families that have its form too, as `cue:n=3` has `cue:*`."""
    others = [
        (label, other)
        for other in families
        if other is not family
        for label in other.labels
        if label.startswith(family.texts[0])
    ]
    caught: dict[str, tuple[EventFamily, list[str]]] = {}
    for position, _ in matcher.matches(_write_form(family), [label for label, _ in others]):
        label, other = others[position]
        caught.setdefault(other.name, (other, []))[1].append(label)
    barred: list[str] = []
    for _, (other, labels) in sorted(caught.items()):
        form = _write_form(other)
        is_apart = next(matcher.matches(form, family.labels), None) is None
        barred += [form] if is_apart else sorted(map(escape_label, labels))
    return rf"(?!(?:{'|'.join(barred)})\Z)" if barred else ""


def _write_form(family: EventFamily) -> str:
    unnamed = {own.name: "" for own in family.fields}
    return _write_family(FamilyPick(family.name, names=unnamed), family, 1)


def _spell_values(own: EventField, wanted: Sequence[str]) -> Iterator[str]:
    """As the labels have them, since `S  1` has the value 1."""
    for value in dict.fromkeys(wanted):
        spelt = [value] if value in own.values else [v for v in own.values if v.strip() == value]
        if not spelt:
            hint = suggest(value, list(own.values)[:200], most=12)
            raise InputError(f"No event has {value[:80]!r} in {own.name}. {hint}")
        yield from spelt


def _check_column(column: str, taken: set[str]) -> None:
    if not (column.isascii() and column.isidentifier()):
        raise InputError(
            f"A field cannot be named {column[:80]!r}. Use letters, digits and _, as in cue_side."
        )
    if is_reserved(column) or column in taken:
        raise InputError(f"The trials have a column {column!r} already. Name the field otherwise.")


def _as_alternative(pattern: str) -> str:
    if find_syntax_problem(pattern):
        return escape_label(pattern)
    return f"(?i:{pattern[4:]})" if pattern.startswith("(?i)") else pattern


def _read_family(
    part: str, families: Sequence[EventFamily], position: int, matcher: Matcher
) -> FamilyPick | None:
    bar = _take_group(part) if part.startswith("(?!") else ""
    part = part.removeprefix(bar)
    plain = _ESCAPE.sub(r"\1", part)
    for family in families:
        if family.is_listed or not plain.startswith(family.texts[0]):
            continue
        rest, where, names = part, {}, {}
        for own, before in zip(family.fields, family.texts, strict=False):
            rest = rest.removeprefix(escape_label(before))
            piece = own.anything if rest.startswith(own.anything) else _take_group(rest)
            rest = rest[len(piece) :]
            named = _NAMED_GROUP.fullmatch(piece)
            names[own.name] = named[1] if named else ""
            inner = named[2] if named else piece[3:-1]
            if own.anything not in (piece, inner, f"(?:{inner})"):
                where[own.name] = tuple(_read_texts(inner))
        pick = FamilyPick(family.name, where, names)
        try:
            is_alike = _write_family(pick, family, position) == part
            if is_alike and _bar_others(family, families, matcher) == bar:
                return pick
        except InputError:
            continue
    return None


def _read_texts(pattern: str) -> list[str]:
    """The texts that it is a choice of, if it is no more than that."""
    parts = _split_alternatives(pattern)
    texts = [_ESCAPE.sub(r"\1", part) for part in parts]
    return texts if list(map(escape_label, texts)) == parts else []


def _scan(pattern: str) -> Iterator[tuple[str, int]]:
    """Each symbol, and how many groups are open after it."""
    depth = 0
    for symbol in _SYMBOL.findall(pattern):
        depth += (symbol == "(") - (symbol == ")")
        yield symbol, depth


def _split_alternatives(pattern: str) -> list[str]:
    parts = [""]
    for symbol, depth in _scan(pattern):
        if symbol == "|" and depth == 0:
            parts.append("")
        else:
            parts[-1] += symbol
    return parts


def _take_group(pattern: str) -> str:
    taken = ""
    for symbol, depth in _scan(pattern):
        taken += symbol
        if depth == 0:
            break
    return taken
