"""A run's ranked warnings in the terminal, from their JSON, which a local run gives too."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import click

# Serious warnings are all given in full. Beyond these many, others get their headline alone.
_MOST_IN_FULL = 6
_MOST_CASES = 3


class WarningPrinter:
    """Gives each warning once, although planning's come early and again at the end."""

    def __init__(self) -> None:
        self._said: set[tuple[str, str]] = set()

    def show(self, warnings: Iterable[Mapping[str, Any]]) -> None:
        from tqdm import tqdm

        with tqdm.external_write_mode(file=sys.stderr):
            for line in self._write(warnings):
                click.echo(line, err=True)

    def _write(self, warnings: Iterable[Mapping[str, Any]]) -> Iterator[str]:
        n_shown = 0
        for warning in warnings:
            cases = [(case["where"], case["text"]) for case in warning["cases"]]
            if not (cases := [case for case in cases if case not in self._said]):
                continue
            self._said.update(cases)
            n_shown += 1
            severity, side = warning["severity"], " (side result)" * warning["is_side"]
            yield f"! {severity.capitalize()}. {warning['headline']}{side}"
            if severity != "serious" and n_shown > _MOST_IN_FULL:
                continue
            for where, text in cases[:_MOST_CASES]:
                yield f"    {where}: {text}" if where else f"    {text}"
            if cases[_MOST_CASES:]:
                yield f"    The report has {len(cases) - _MOST_CASES} more like these."
            if severity != "note":
                settings = f" ({', '.join(warning['settings'])})" if warning["settings"] else ""
                yield f"    Cure: {warning['cure']}{settings}"
