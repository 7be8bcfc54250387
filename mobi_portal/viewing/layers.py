"""The layers of signals that a viewing has, and windows of them."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.errors import InputError
from analysis.pipeline.inputs.overviews import OVERVIEW
from analysis.pipeline.inputs.signals import CORRECTED
from analysis.viewing import windows
from analysis.viewing.layers import (
    CLEANED,
    COMPONENTS,
    PREPARED,
    RECORDED,
    list_streams,
    subtract,
    unmix,
)
from analysis.viewing.ranged import StoredArray, UnreadableError
from analysis.viewing.sources import EegSource, Source
from analysis.wording import suggest
from mobi_portal.errors import ConflictError
from mobi_portal.runs.models import Step
from mobi_portal.viewing.opening import Viewing
from mobi_portal.viewing.stored import Stored

_MICROVOLTS = "µV"
_AS_STORED = "As it was imported, with its own reference and no filter."
_PREPARED = "After the run's filters, reference and repair of channels, with every component."


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    # For a component: its label in the run, and whether the cleaned data is without it.
    label: str = ""
    removed: bool = False


@dataclass(frozen=True)
class Layer:
    name: str
    title: str
    # eeg, components, or a stream's kind.
    kind: str
    description: str
    sfreq: float
    channels: list[Channel]
    source: Source
    overview: dict[float, StoredArray]

    @property
    def longest_s(self) -> float | None:
        """With room to spare, since a stream's rate can vary."""
        if self.overview or not self.sfreq:
            return None
        return 0.5 * windows.MAX_READ_BYTES / (self.source.sample_bytes * self.sfreq)


def list_layers(viewing: Viewing) -> list[Layer]:
    with _reading():
        return [layer for find in _FINDERS.values() for layer in find(viewing)]


def measure_duration(viewing: Viewing) -> float:
    return float(viewing.report["eeg"]["duration_s"])


def read_window(
    viewing: Viewing,
    *,
    layer: str,
    start_s: float,
    stop_s: float,
    columns: int,
    channels: Sequence[int] = (),
) -> tuple[list[Channel], windows.Window]:
    """In the channels' own units. Time outside the EEG is left off."""
    if not start_s < stop_s:
        raise InputError(f"The window from {start_s:g} to {stop_s:g} s is empty. Raise stop_s.")
    with _reading():
        found = _find_layer(viewing, layer)
        if unknown := [number for number in channels if number >= len(found.channels)]:
            raise InputError(
                f"The layer has no channel {unknown[0]}. Give 0 to {len(found.channels) - 1}."
            )
        start_s, stop_s = np.clip([start_s, stop_s], 0, measure_duration(viewing))
        window = windows.read_window(
            found.source,
            found.overview,
            start_s=start_s,
            stop_s=stop_s,
            columns=columns,
            picks=np.array(channels) if channels else slice(None),
        )
    chosen = [found.channels[number] for number in channels] or found.channels
    if not isinstance(found.source, EegSource):
        return chosen, window
    factors = np.array([1e6 if c.unit == _MICROVOLTS else 1 for c in chosen], np.float32)
    minima, maxima = window.minima * factors, window.maxima * factors
    # What is stored in a gap was made up, to keep filters from ringing.
    half = 0.5 / found.sfreq
    for gap in viewing.report["eeg"]["gaps"]:
        edges = gap["onset_s"] - half, gap["onset_s"] + gap["duration_s"] - half
        reach = max(window.step_s - 2 * half, 0)
        inside = slice(*np.searchsorted(window.times_s, (edges[0], edges[1] - reach)))
        minima[inside] = maxima[inside] = np.nan
    if found.name != RECORDED:
        # Filters stop at bad time and leave zeros there, which would pass for flat EEG.
        is_zero = ~(minima.any(axis=1) | maxima.any(axis=1))
        for span in viewing.report["eeg"]["bad_spans"] if is_zero.any() else ():
            edges = span["onset_s"] - half, span["onset_s"] + span["duration_s"] + half
            inside = slice(*np.searchsorted(window.times_s, edges))
            minima[inside][is_zero[inside]] = maxima[inside][is_zero[inside]] = np.nan
    return chosen, replace(window, minima=minima, maxima=maxima)


def _find_layer(viewing: Viewing, name: str) -> Layer:
    find = _FINDERS.get(name.partition("-")[0])
    for layer in find(viewing) if find else ():
        if layer.name == name:
            return layer
    names = [layer.name for layer in list_layers(viewing)]
    if name in (PREPARED, CLEANED, COMPONENTS):
        cure = f"It has {', '.join(names)}. Name a run that has this one."
    else:
        cure = suggest(name, names)
    raise InputError(f"There is no layer {name!r} here. {cure}")


def _find_recorded(viewing: Viewing) -> Iterator[Layer]:
    if stored := viewing.find("eeg"):
        source = EegSource(stored.eeg())
        yield _of_channels(viewing, RECORDED, _AS_STORED, source, stored.step)


def _find_prepared(viewing: Viewing) -> Iterator[Layer]:
    if stored := viewing.find_used("prepared"):
        source = EegSource(stored.eeg())
        yield _of_channels(viewing, PREPARED, _PREPARED, source, viewing.cleaned_step)


def _find_cleaned(viewing: Viewing) -> Iterator[Layer]:
    if (step := viewing.cleaned_step) and (found := _find_decomposition(viewing)):
        prepared, ica, components = found
        removed = [number for number, component in enumerate(components) if component.removed]
        source = subtract(prepared.eeg(), ica.ica(), removed)
        what = f"The prepared EEG, less {len(removed)} of its {len(components)} components."
        yield _of_channels(viewing, CLEANED, what, source, step)
    elif stored := viewing.find(CORRECTED):
        what = "The recorded EEG, less its movement artifact."
        yield _of_channels(viewing, CLEANED, what, EegSource(stored.eeg()), stored.step)


def _find_components(viewing: Viewing) -> Iterator[Layer]:
    if found := _find_decomposition(viewing):
        prepared, ica, components = found
        source = unmix(prepared.eeg(), ica.ica())
        yield Layer(
            *(COMPONENTS, "Components", COMPONENTS),
            "Each one's activity in the prepared EEG, for a scalp map whose RMS is 1.",
            *(source.rate, components, source),
            _find_overview(viewing, COMPONENTS, viewing.cleaned_step),
        )


def _find_streams(viewing: Viewing) -> Iterator[Layer]:
    if not (stored := viewing.find("streams")):
        return
    rates = {s["name"]: s["sfreq"] for s in viewing.report["streams"] if s["kind"] != "skipped"}
    for name, (entry, source) in list_streams(stored.arrays()).items():
        yield Layer(
            *(name, entry["name"], entry["kind"], "As it was imported, on the EEG's clock."),
            rates.get(entry["name"]) or 0.0,
            [Channel(channel["name"], channel["unit"]) for channel in entry["channels"]],
            *(source, _find_overview(viewing, name, stored.step)),
        )


_FINDERS: dict[str, Callable[[Viewing], Iterator[Layer]]] = {
    RECORDED: _find_recorded,
    PREPARED: _find_prepared,
    CLEANED: _find_cleaned,
    COMPONENTS: _find_components,
    "stream": _find_streams,
}


def _of_channels(
    viewing: Viewing, name: str, description: str, source: EegSource, step: Step | None
) -> Layer:
    """`step` is the one that would have stored its overview."""
    other = viewing.report["eeg"]["other_channels"]
    unitless = {channel["name"] for channel in other if channel["type"] == "misc"}
    channels = [Channel(c, "" if c in unitless else _MICROVOLTS) for c in source.eeg.channels]
    overview = _find_overview(viewing, name, step)
    return Layer(name, name.title(), "eeg", description, source.rate, channels, source, overview)


def _find_overview(viewing: Viewing, name: str, step: Step | None) -> dict[float, StoredArray]:
    stored = viewing.find(OVERVIEW.name, [step] if step else [])
    return windows.find_overview(stored.arrays(), name) if stored else {}


def _find_decomposition(viewing: Viewing) -> tuple[Stored, Stored, list[Channel]] | None:
    prepared, ica, table = map(viewing.find_used, ("prepared", "ica", "components"))
    if not (prepared and ica and table):
        return None
    step = viewing.cleaned_step
    removed = step.spec["settings"]["remove"] if step else ()
    labels = table.table().set_index("component")["label"].to_dict()
    components = [
        Channel(f"IC {number}", _MICROVOLTS, labels.get(number, ""), labels.get(number) in removed)
        for number in range(ica.ica().n_components_)
    ]
    return prepared, ica, components


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise ConflictError(
            f"A stored file of these signals cannot be shown, as {error}. Ask the portal's "
            "operator to verify its storage."
        ) from error
    except FileNotFoundError as error:
        # It was erased since its step was found.
        raise ConflictError("These signals are not stored any more. Reload the page.") from error
