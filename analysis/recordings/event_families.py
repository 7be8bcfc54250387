"""Event labels, grouped into families of one form and split into their fields."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from analysis.wording import list_names

# A field with more values than this is no factor, and a family with more labels is not listed.
MOST_LEVELS = 24
_MOST_FIELDS, _LONGEST_LABEL = 30, 2000
_MOST_VALUES_SHOWN = 256

# Regular expressions for any value of a field.
_WORD, _NUMBER, _ITEM, _QUOTED = r"[^\W\d_]+", r"[ \d.]+", r"[^,;|]*", {'"': '[^"]*', "'": "[^']*"}
_SIGNED, _SCALAR, _ARRAY = r"-?[\d.]+", r"[^,}]*", r"\[[^\]]*\]"

_TOKEN = re.compile(rf"( *\d+(?:\.\d+)?)|{_WORD}")
_BARE_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_DECIMAL = re.compile(r"\s*[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?\s*")
_SEPARATOR = re.compile(r"([,;|] *)")
_KEY = re.compile(r"([^\W\d][\w ./-]*)[:=] *")
_MEMBER = re.compile(
    r"""["']([^"']+)["']\s*:\s*(?:"([^"\\]*)"|'([^'\\]*)'|(\[[^\]]*\])|([-\w.+]+))"""
)
_HED_NAME = re.compile(r"Event/Label/([\w-]+)")
# start_slow and end_slow are two kinds of event, where left_slow and right_slow are one.
_BOUNDARIES = {"start", "begin", "end", "stop", "onset", "offset"}


@dataclass(frozen=True)
class EventField:
    """A part of a family's labels.

    Attributes:
        name: Its key in the labels, or else `field_<position>`.
        kind: "levels" if it has few values, which could be those of a factor. Otherwise it is a
            "counter" of whole numbers, a continuous "number", or any "text".
        values: How many events have each value, in natural order.
        anything: A regular expression for any of its values.
    """

    name: str
    kind: Literal["levels", "counter", "number", "text"]
    values: Mapping[str, int]
    anything: str

    @property
    def is_choosable(self) -> bool:
        """Whether its values can be offered one by one."""
        return self.kind != "number" and len(self.values) <= _MOST_VALUES_SHOWN

    def describe(self) -> str:
        values = [value.strip() for value in self.values]
        if self.kind == "levels":
            return list_names(value[:40] or "(empty)" for value in values)
        if self.kind == "text":
            return f"{len(values)} texts"
        noun = "whole numbers" if self.kind == "counter" else "numbers"
        return f"{len(values)} {noun} from {float(values[0]):g} to {float(values[-1]):g}"


@dataclass(frozen=True)
class EventFamily:
    """Labels of one form, such as `cue:left,3` and `cue:right,4`.

    Attributes:
        name: The form, as in `cue:*,*`. No other family has it.
        texts: What the labels share: the text before each field, and that after the last.
        fields: The parts between those texts.
        labels: How many events have each label.
        is_listed: Whether the labels are few and simple, so that they say more than the fields.
    """

    name: str
    texts: tuple[str, ...]
    fields: tuple[EventField, ...]
    labels: Mapping[str, int]
    is_listed: bool

    @property
    def count(self) -> int:
        return sum(self.labels.values())

    def list_labels(self) -> list[tuple[str, int]]:
        return sorted(self.labels.items(), key=lambda item: natural_key(item[0]))

    def to_json(self) -> dict[str, Any]:
        fields = [
            {
                "name": field.name,
                "kind": field.kind,
                "n_values": len(field.values),
                "values": dict(field.values) if field.is_choosable else {},
            }
            for field in self.fields
        ]
        return {
            "name": self.name,
            "count": self.count,
            "n_labels": len(self.labels),
            "labels": dict(Counter(self.labels).most_common(MOST_LEVELS)),
            "fields": fields,
        }


class _Form(NamedTuple):
    texts: tuple[str, ...]
    # For each field: what it may hold, and its key.
    slots: tuple[tuple[str, str], ...]
    # Whether separators mark the fields, as in `cue:left,3`. If not, each word or number is one.
    is_delimited: bool


_Members = dict[str, tuple[str, ...]]


def find_families(labels: Iterable[str] | Mapping[str, int]) -> list[EventFamily]:
    """Group event labels by their form, and split them into fields.

    It reads `name:a,b,c`, `key:value;key:value`, JSON, codes such as `T1` or `Stimulus/S  1`, and
    words such as `left_cue`. Every label belongs to one family, if only to one of its own.

    Args:
        labels: Each event's label, or the number of events with each.

    Returns:
        The families, those with the most events first.

    Source:
        Our own.
    """
    counts = Counter(labels)
    by_form: dict[_Form, _Members] = defaultdict(dict)
    for label in counts:
        form, values = _split(label)
        by_form[form][label] = values
    groups = [(form, own) for form, members in by_form.items() for own in _divide(form, members)]
    groups.sort(key=lambda group: (-sum(map(counts.__getitem__, group[1])), min(group[1])))
    taken: Counter[str] = Counter()
    return [_describe(form, members, counts, taken) for form, members in groups]


def count_labels(reports: Iterable[Mapping[str, Any] | None]) -> Counter[str]:
    """The events of some import reports, as JSON, by their label."""
    return Counter(event["label"] for one in reports for event in (one or {}).get("events", ()))


def arrange_rows(families: Sequence[EventFamily], most: int = 12) -> dict[str, list[str]]:
    """For a timeline, the labels of each row: a family, or one of its labels if there is room."""
    rows: dict[str, list[str]] = defaultdict(list)
    room = most - len(families)
    for family in families[:most]:
        if family.is_listed and len(family.labels) - 1 <= room:
            room -= len(family.labels) - 1
            for label, _ in family.list_labels():
                rows[shorten_label(label)].append(label)
        else:
            rows[shorten_label(family.name)] += family.labels
    for family in families[most:]:
        rows["all other events"] += family.labels
    return dict(rows)


def shorten_label(label: str, most: int = 60) -> str:
    """For a list. A label in HED, which describes its event at length, goes by its own name."""
    if len(label) <= most:
        return label
    if named := _HED_NAME.search(label):
        edge = "".join(f" {word}" for word in ("Onset", "Offset") if f"Attribute/{word}" in label)
        return f"…{named[1][:most]}{edge}…"
    return f"{label[: most - 1]}…"


def natural_key(text: str) -> tuple[float, list[str]]:
    """Sorts numbers by their size, also within a text."""
    if _DECIMAL.fullmatch(text):
        return float(text), [text]
    return float("inf"), [
        part.strip().zfill(20 * part.isdigit()) for part in re.split(r"(\d+)", text)
    ]


def _split(label: str) -> tuple[_Form, tuple[str, ...]]:
    spans: list[tuple[int, int, str, str]] = []
    is_delimited = True
    if len(label) > _LONGEST_LABEL or label.startswith(("('", '("')):
        pass
    elif label.startswith("{"):
        spans = list(_find_members(label))
    elif _SEPARATOR.search(label) or _KEY.match(label):
        spans = list(_find_items(label))
    elif _BARE_NUMBER.fullmatch(label):
        spans, is_delimited = [(0, len(label), _SIGNED, "")], False
    else:
        tokens = _TOKEN.finditer(label)
        spans, is_delimited = [(*t.span(), _NUMBER if t[1] else _WORD, "") for t in tokens], False
    if len(spans) > _MOST_FIELDS:
        spans = []
    edges = [0, *(edge for span in spans for edge in span[:2]), len(label)]
    texts = tuple(label[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True))
    form = _Form(texts, tuple(span[2:] for span in spans), is_delimited)
    return form, tuple(label[span[0] : span[1]] for span in spans)


def _find_members(label: str) -> Iterator[tuple[int, int, str, str]]:
    for member in _MEMBER.finditer(label):
        group = member.lastindex or 0
        anything = {2: _QUOTED['"'], 3: _QUOTED["'"], 4: _ARRAY, 5: _SCALAR}[group]
        yield *member.span(group), anything, member[1]


def _find_items(label: str) -> Iterator[tuple[int, int, str, str]]:
    pieces = _SEPARATOR.split(label)
    keys = [_KEY.match(item) for item in pieces[::2]]
    # In `go:learn,trial:0,fast`, `trial:0` is a value like its neighbours.
    is_keyed = len(keys) > 1 and all(keys[1:])
    start = 0
    for position, (item, key) in enumerate(zip(pieces[::2], keys, strict=True)):
        stop = start + len(item)
        if key and position == 0 and "=" not in key[0] and (inner := _KEY.match(item, key.end())):
            key = inner if "=" in inner[0] else key
        if key and (is_keyed or position == 0):
            is_named = is_keyed or "=" in key[0] or len(keys) == 1
            yield start + key.end(), stop, _ITEM, key[1] if is_named else ""
        elif position == 0:
            yield start, stop, _SIGNED if _BARE_NUMBER.fullmatch(item) else _WORD, ""
        else:
            yield start, stop, _ITEM, ""
        start = stop + len("".join(pieces[2 * position + 1 : 2 * position + 2]))


def _divide(form: _Form, members: _Members) -> Iterator[_Members]:
    """Labels of one form are of one family if they begin alike, or else end alike."""
    words = [position for position, (kind, _) in enumerate(form.slots) if kind == _WORD]
    if not words:
        yield members
        return
    by_rest: dict[Any, _Members] = defaultdict(dict)
    alone: _Members = {}
    for head, own in _group(members, words[0]).items():
        if len(own) == 1 and not form.is_delimited:
            alone |= own
            continue
        # Heads that go with the same words are the levels of a factor: left_slow, right_slow.
        rests = frozenset(
            tuple(value for value in values[words[0] + 1 :] if not _DECIMAL.fullmatch(value))
            for values in own.values()
        )
        is_level = len(rests) > 1 and head.lower() not in _BOUNDARIES
        by_rest[rests if is_level else head] |= own
    yield from by_rest.values()
    yield from _group(alone, words[-1]).values()


def _group(members: _Members, position: int) -> dict[str, _Members]:
    groups: dict[str, _Members] = defaultdict(dict)
    for label, values in members.items():
        groups[values[position]][label] = values
    return groups


def _describe(
    form: _Form, members: _Members, counts: Mapping[str, int], taken: Counter[str]
) -> EventFamily:
    labels = {label: counts[label] for label in members}
    texts, fields, names = [form.texts[0]], list[EventField](), Counter[str]()
    for position, (anything, key) in enumerate(form.slots):
        values: Counter[str] = Counter()
        for label, own in members.items():
            values[own[position]] += labels[label]
        after = form.texts[position + 1]
        is_shared = len(values) == 1 and (anything == _WORD or not form.is_delimited)
        if is_shared or len(members) == 1:
            texts[-1] += next(iter(values)) + after
            continue
        ordered = {value: values[value] for value in sorted(values, key=natural_key)}
        if anything == _WORD and (form.is_delimited or not any(map(str.isalpha, texts[0]))):
            # Any word at all would take in the labels of other families.
            anything = f"(?:{'|'.join(map(escape_label, ordered))})"
        name = _number(_name_field(key) or f"field_{len(fields) + 1}", names, "{}_{}")
        fields.append(EventField(name, _classify(ordered), ordered, anything))
        texts.append(after)
    is_crossed = len(members) > max((len(field.values) for field in fields), default=1)
    is_simple = not (form.is_delimited or is_crossed) and len(members) <= MOST_LEVELS
    name = _number("*".join(texts), taken, "{} ({})")
    return EventFamily(name, tuple(texts), tuple(fields), labels, is_simple or not fields)


def escape_label(text: str) -> str:
    """As `re.escape`, but it leaves spaces and hyphens readable."""
    return re.sub(r"[\\.^$*+?{}\[\]|()]", r"\\\g<0>", text)


def _name_field(key: str) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", key.lower()).strip("_")[:40]
    return name if name.isidentifier() else ""


def _number(name: str, taken: Counter[str], spelling: str) -> str:
    taken[name] += 1
    return name if taken[name] == 1 else spelling.format(name, taken[name])


def _classify(values: Mapping[str, int]) -> Literal["levels", "counter", "number", "text"]:
    texts: Sequence[str] = list(values)
    is_few = len(texts) <= MOST_LEVELS
    if not all(map(_DECIMAL.fullmatch, texts)):
        return "levels" if is_few else "text"
    if all(text.strip().lstrip("+-").isdigit() for text in texts):
        return "levels" if is_few else "counter"
    return "levels" if is_few and sum(values.values()) > len(texts) else "number"
