"""Event patterns: users' regular expressions, run so that none can hang the program."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import regex

from analysis.errors import InputError

_MAX_LENGTH = 1000
_MAX_REPEATS = 20_000
# Groups, named groups, look-arounds and the flag that ignores case. Recursion is not among them.
_UNSUPPORTED_GROUP = regex.compile(r"\(\?(?![:=!<>]|P[<=]|i[:)])")

_shared_deadline = ContextVar("matching_deadline", default=math.inf)


@contextmanager
def limit_matching(budget_s: float) -> Iterator[None]:
    """Give all the matchers that are made within it no more processor time than this in all."""
    token = _shared_deadline.set(time.thread_time() + budget_s)
    try:
        yield
    finally:
        _shared_deadline.reset(token)


class Matcher:
    """Matches patterns against labels, within one budget of processor time for all its calls."""

    def __init__(self, *, budget_s: float = 60.0) -> None:
        self._deadline = min(time.thread_time() + budget_s, _shared_deadline.get())

    def matches(self, pattern: str, labels: Iterable[str]) -> Iterator[tuple[int, dict[str, str]]]:
        """The position and named groups of each label that the whole pattern describes.

        A label that is spelt exactly like the pattern matches too, so that `go (left)` can be
        copied from a list of events without escaping.
        """
        compiled = _compile(pattern)
        for position, label in enumerate(labels):
            if label == pattern:
                yield position, {}
            elif compiled and (found := self._match(compiled, label)):
                yield position, {name: text for name, text in found.groupdict().items() if text}

    def _match(self, compiled: "regex.Pattern[str]", label: str) -> "regex.Match[str] | None":
        remaining_s = self._deadline - time.thread_time()
        try:
            if remaining_s <= 0:
                raise TimeoutError
            return compiled.fullmatch(label, timeout=remaining_s)
        except (TimeoutError, MemoryError):
            raise InputError(
                f"The event pattern {compiled.pattern!r} takes too long to match. "
                "Simplify it: avoid a repeat within a repeat, as in (a+)+."
            ) from None


def group_names(pattern: str) -> list[str]:
    compiled = _compile(pattern)
    return list(compiled.groupindex) if compiled else []


def find_syntax_problem(pattern: str) -> str | None:
    """Why the pattern can be taken only literally, if that is so."""
    if len(pattern) > _MAX_LENGTH:
        return f"it is longer than {_MAX_LENGTH} characters"
    unescaped = regex.sub(r"(?s)\\.", "e", pattern)
    if _UNSUPPORTED_GROUP.search(unescaped):
        return "recursion, conditions and flags other than (?i) are not supported"
    # Compiling has no timeout, and writes out the least count of each repeat, nested ones too.
    counts = [int(count) + 1 for count in regex.findall(r"\{(\d+)", unescaped)]
    if math.prod(counts) > _MAX_REPEATS:
        return "its counted repeats are too large; use + or * for some"
    try:
        regex.compile(pattern)
    except (regex.error, ValueError, OverflowError, RecursionError) as error:
        return str(error)
    return None


def _compile(pattern: str) -> "regex.Pattern[str] | None":
    return None if find_syntax_problem(pattern) else regex.compile(pattern)
