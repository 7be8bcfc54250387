"""What the body of a stage works with: its inputs, and the ways to report what it found."""

import json
import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from analysis.figures.caution import add_caution
from analysis.figures.interactive import UnconvertibleError, convert_figure
from analysis.figures.saving import draw_figure, draw_svg
from analysis.figures.style import fixed_layout
from analysis.pipeline.findings import Finding
from analysis.pipeline.notices import OTHER, Notice, Severity
from analysis.pipeline.results import Input, Kind, Output, Result, write_result_table
from analysis.pipeline.step import Outcome
from analysis.pipeline.study import Scope, Unit
from analysis.trials.order import ConditionOrder, join_orders

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne.io import BaseRaw

logger = logging.getLogger(__name__)

EXCLUSIONS = Output("exclusions", Kind.TABLE, "What was left out, and why")
EXCLUSION_COLUMNS = ["participant", "stage", "kind", "what", "reason"]
# A figure's third format, with which pages zoom it and show its values.
INTERACTIVE = "plotly"
# The rest of a longer series stay pictures, which saves time and room.
_MOST_INTERACTIVE = {Scope.GROUP: 80, Scope.PARTICIPANT: 8, Scope.RECORDING: 8}


@dataclass
class StepContext:
    stage_name: str
    unit: Unit
    outputs: Sequence[Output]
    folder: Path
    seed: int = 0
    # For our own kernels. BLAS is held to one thread, so that results do not depend on this.
    threads: int = 1
    available: Mapping[str, Sequence[Input]] = field(default_factory=dict)
    # Read it as `supplied`. This is the name that it was released with.
    facts: Mapping[str, Any] = field(default_factory=dict)
    # The supplied files lie here, at their paths in the study.
    source_folder: Path = Path()
    # Survives a killed step. Replace it atomically; it exists at the start only on a resume.
    checkpoint: Path | None = None
    on_progress: Callable[[float, str], None] | None = None
    # Whether figures get their third format, which no results folder holds.
    interactive: bool = True

    results: list[Result] = field(default_factory=list, init=False)
    summary: dict[str, Any] = field(default_factory=dict, init=False)
    notices: list[Notice] = field(default_factory=list, init=False)
    # Printed on each figure that is saved while it is set.
    figure_caution: str = field(default="", init=False)
    findings: list[Finding] = field(default_factory=list, init=False)
    # By a figure's name and item: the caveats of the findings that it shows, to print on it too.
    figure_caveats: dict[tuple[str, str], str] = field(default_factory=dict, init=False)
    _exclusions: list[tuple[str, ...]] = field(default_factory=list, init=False)

    @property
    def supplied(self) -> Mapping[str, Any]:
        """The `values` that the stage's `supply` took from the study."""
        return self.facts

    @cached_property
    def order(self) -> ConditionOrder:
        """In which to show conditions. It comes with the inputs, and goes on with the results."""
        return join_orders(found.order for named in self.available.values() for found in named)

    def inputs(self, name: str) -> Sequence[Input]:
        """Every result of this name, by unit and item. Empty for an absent `uses`."""
        return self.available[name]

    def input(self, name: str, *, item: str | None = None, unit: Unit | None = None) -> Input:
        """The one result of this name, or of this name, item and unit."""
        (found,) = (
            candidate
            for candidate in self.inputs(name)
            if item in (None, candidate.item) and unit in (None, candidate.unit)
        )
        return found

    def save_table(
        self, name: str, table: pd.DataFrame, *, item: str = "", caption: str = ""
    ) -> None:
        file = _file_name(name, item, ".tsv")
        columns = write_result_table(table, self.folder / file)
        self._add(name, Kind.TABLE, item, {"tsv": file}, caption, columns)

    def save_arrays(self, name: str, arrays: Mapping[str, Any], *, item: str = "") -> None:
        file = _file_name(name, item, ".npz")
        np.savez(self.folder / file, allow_pickle=False, **arrays)
        self._add(name, Kind.ARRAY, item, {"npz": file})

    def save_figure(
        self,
        name: str,
        figure: "Figure",
        *,
        item: str = "",
        caption: str = "",
        interactive: bool = True,
    ) -> None:
        """Write PNG and SVG now, so that the caller may redraw the figure for its next item."""
        files = {kind: _file_name(name, item, f".{kind}") for kind in ("png", "svg")}
        n_earlier = sum(result.name == name for result in self.results)
        has_room = n_earlier < _MOST_INTERACTIVE[self.unit.scope]
        is_wanted = interactive and self.interactive and has_room
        with fixed_layout(figure):
            caveats = self.figure_caveats.get((name, item), "")
            if caution := f"{self.figure_caution} {caveats}".strip():
                add_caution(figure, caution)
                caption = f"{caption} {self.figure_caution}".strip()
            drawing = draw_figure(figure)
            (self.folder / files["png"]).write_bytes(drawing.png)
            # Before `draw_svg`, which measures the texts anew at another resolution.
            if is_wanted and (plot := _convert(name, figure)):
                files[INTERACTIVE] = _file_name(name, item, ".plotly.json")
                (self.folder / files[INTERACTIVE]).write_text(plot, encoding="utf-8")
            (self.folder / files["svg"]).write_bytes(drawing.svg or draw_svg(figure))
        self._add(name, Kind.FIGURE, item, files, caption)

    def save_json(self, name: str, value: Any, *, item: str = "") -> None:
        text = json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False, default=_plain)
        self.new_file(name, ".json", item=item).write_text(text, encoding="utf-8")

    def save_raw(self, name: str, raw: "BaseRaw", *, item: str = "") -> None:
        """As FIF. Beyond 2 GB that goes on in further files, which belong to the same result."""
        path = self.folder / _file_name(name, item, "_eeg.fif")
        # MNE visits every buffer whenever it opens the file, and its own last only a second.
        first, *more = raw.save(path, buffer_size_sec=10, verbose="error")
        files = {f"fif{number}": part.name for number, part in enumerate(more, start=2)}
        self._add(name, Kind.FILE, item, {"fif": first.name, **files})

    def new_file(self, name: str, ending: str, *, item: str = "") -> Path:
        """The path at which to write a file result. `ending` is like ".set" or "_eeg.fif"."""
        file = _file_name(name, item, ending)
        self._add(name, Kind.FILE, item, {ending.rpartition(".")[2]: file})
        return self.folder / file

    def exclude(self, kind: str, what: str, reason: str, *, participant: str = "") -> None:
        """Record a dropped channel, segment, trial, component or participant."""
        participant = participant or self.unit.participant
        self._exclusions.append((participant, self.stage_name, kind, what, reason))

    def warn(
        self,
        message: str,
        *,
        kind: str = OTHER,
        severity: Severity = Severity.CAUTION,
        participant: str = "",
        sources: Iterable[str] = (),
    ) -> None:
        """Tell the analyst what needs a look. `kind` has an entry in `analysis.pipeline.cures`.

        Give `participant` if a group's step warns of one person, and `sources` if the warning
        holds for those clusters or channels only.
        """
        logger.warning(message)
        participant = participant or self.unit.participant
        self.notices.append(Notice(message, participant, kind, severity, sources=tuple(sources)))

    @property
    def warnings(self) -> list[str]:
        return [notice.text for notice in self.notices]

    def progress(self, fraction: float, message: str = "") -> None:
        if self.on_progress:
            self.on_progress(fraction, message)

    def summarize(self, **values: Any) -> None:
        """Keep a few JSON values for the methods text and the quality overview."""
        text = json.dumps(values, default=_plain)
        self.summary.update(json.loads(text, parse_constant=lambda _: None))

    def finish(self) -> None:
        if self._exclusions:
            table = pd.DataFrame(self._exclusions, columns=EXCLUSION_COLUMNS)
            self.save_table(EXCLUSIONS.name, table)

    def to_outcome(self, seconds: float, versions: Mapping[str, str]) -> Outcome:
        """What the step gave, once it has finished."""
        results, warnings = tuple(self.results), tuple(self.warnings)
        notices, findings = tuple(self.notices), tuple(self.findings)
        return Outcome(results, self.summary, warnings, seconds, versions, notices, findings)

    def _add(
        self,
        name: str,
        kind: Kind,
        item: str,
        files: Mapping[str, str],
        caption: str = "",
        columns: Iterable[tuple[str, str]] = (),
    ) -> None:
        output = {output.name: output for output in (*self.outputs, EXCLUSIONS)}.get(name)
        if output is None or output.kind is not kind:
            raise LookupError(f"Stage {self.stage_name!r} declares no {kind} named {name!r}.")
        if any(set(files.values()) & set(result.files.values()) for result in self.results):
            raise LookupError(f"Stage {self.stage_name!r} saved {name!r} ({item!r}) twice.")
        self.results.append(
            Result(
                name=name,
                kind=kind,
                title=output.title,
                item=item,
                files=files,
                columns=tuple(columns),
                internal=output.internal,
                signals=output.signals,
                caption=caption,
                order=ConditionOrder() if kind is Kind.FIGURE else self.order,
            )
        )


def _convert(name: str, figure: "Figure") -> str | None:
    """The picture holds all that was found, so a step never fails for want of this."""
    try:
        return convert_figure(figure)
    except UnconvertibleError as reason:
        logger.info("The figure %s stays a picture, as it has %s.", name, reason)
    except Exception:
        logger.exception("The figure %s stays a picture, as converting it failed.", name)
    return None


def _file_name(name: str, item: str, ending: str) -> str:
    # Items can come from users' names for events and conditions.
    safe = re.sub(r"[^A-Za-z0-9_+-]", lambda match: f"~{ord(match[0]):x}", item)
    return f"{name}_{safe}{ending}" if item else f"{name}{ending}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{value!r} is not a JSON value.")
