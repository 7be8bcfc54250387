"""What the user says where a file does not say, or says wrongly."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from mne.channels import get_builtin_montages
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from analysis.errors import InputError
from analysis.recordings.axes import axes_matrix
from analysis.recordings.electrodes.template import template_fiducials, template_positions
from analysis.wording import suggest

ChannelType = Literal["eeg", "neck", "eog", "ecg", "emg", "misc", "trigger", "motion", "eye"]
StreamKind = Literal["eeg", "motion", "eye", "events", "physio", "other", "ignore"]

# MNE's former names for its Colin27 templates, which are the ones that people know.
CAP_ALIASES = {"standard_1005": "colin27_1005", "standard_1020": "colin27_1020"}


def _known_cap(name: str) -> str:
    caps = [*get_builtin_montages(), *CAP_ALIASES]
    if name not in caps:
        raise ValueError(f"it is none of MNE's caps. {suggest(name, caps)}")
    return name


def _valid_axes(letters: str) -> str:
    axes_matrix(letters)
    return letters.upper()


def _known_landmark(name: str) -> str:
    places = {place.lower(): place for place in (*template_positions(), *template_fiducials())}
    if name.lower() not in places:
        hint = suggest(name, list(places.values()))
        raise ValueError(f"it is no 10-05 position, nor nasion, LPA or RPA. {hint}")
    return places[name.lower()]


Axes = Annotated[str, AfterValidator(_valid_axes)]


class _Model(BaseModel):
    # Channels and trigger codes are often numbers, and YAML reads them as such.
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Span(_Model):
    onset_s: float = Field(ge=0, description="Start, in seconds from the first EEG sample.")
    duration_s: float = Field(gt=0, description="Length in seconds.")


class AddedEvent(_Model):
    onset_s: float = Field(description="Time, in seconds from the first EEG sample.")
    label: str = Field(min_length=1, description="The event's label.")
    duration_s: float = Field(0, ge=0, description="Length in seconds.")


class StreamOverrides(_Model):
    kind: StreamKind | None = Field(None, description="What the stream is, or `ignore`.")
    name: str | None = Field(None, min_length=1, description="A new name for the stream.")
    lag_s: float = Field(0, description="How late its timestamps are. It is moved earlier by this.")
    sfreq: float | None = Field(None, gt=0, description="Rate in Hz of a table with no times.")
    time_column: str | None = Field(None, description="The column of a table that holds its times.")
    time_unit: Literal["s", "ms", "us", "ns"] | None = Field(
        None, description="The unit of a table's time column."
    )
    channel_names: tuple[str, ...] | None = Field(
        None, description="Names for all its channels in order, such as head_x or head_quat_w."
    )
    position_unit: Literal["m", "cm", "mm"] | None = Field(None, description="Unit of positions.")
    angle_unit: Literal["rad", "deg"] | None = Field(
        None, description="Unit of angles and, per second, of angular velocity."
    )
    acceleration_unit: Literal["m/s^2", "g"] | None = Field(
        None, description="Unit of acceleration."
    )
    axes: Axes | None = Field(
        None,
        description="Where x, y and z point: one each of A/P (forward, back), L/R and S/I (up, "
        "down). Unity is RSA. It replaces vertical_axis and handedness.",
    )
    vertical_axis: Literal["x", "y", "z", "-x", "-y", "-z"] | None = Field(
        None, description="The axis that points up."
    )
    handedness: Literal["right", "left"] | None = Field(
        None, description="Handedness of the axes, which decides the sign of a turn."
    )
    quaternion_order: Literal["wxyz", "xyzw"] | None = Field(
        None, description="What the four orientation channels are, in the file's order."
    )
    rotation_order: Literal["xyz", "xzy", "yxz", "yzx", "zxy", "zyx"] | None = Field(
        None, description="The order of its Euler angles, about fixed axes. Unity's is zxy."
    )
    max_fill_s: float = Field(0.2, ge=0, description="The longest tracking loss that is filled.")
    frozen_s: float | None = Field(
        0.1,
        gt=0,
        description="A pose that stays exactly the same for this long, and then jumps, counts as "
        "lost. Use null for a virtual pose that is reset between trials.",
    )
    min_confidence: float = Field(
        0.6,
        ge=0,
        le=1,
        description="An eye tracker's samples count as lost where its confidence is below this.",
    )
    sync_channel: str | None = Field(
        None,
        description="Its channel with the pulses that the EEG also recorded, or the start of the "
        "labels of its own events that stand for them.",
    )
    sync_event: str | None = Field(None, description="The label of those pulses in the EEG.")
    start_s: float | None = Field(
        None, description="When its first sample was taken on the EEG's clock, if it has no pulses."
    )


class Overrides(_Model):
    eeg_stream: str | None = Field(None, description="The XDF stream that is this person's EEG.")
    eeg_lag_s: float = Field(
        0, description="How late the EEG is. Events and other streams are moved later by this."
    )
    eeg_unit: Literal["V", "mV", "uV", "µV", "nV"] | None = Field(
        None, description="The true unit of the EEG's numbers."
    )
    microvolts_per_count: float | None = Field(
        None, gt=0, description="The amplifier's resolution, if the EEG's numbers are raw counts."
    )
    channel_names: tuple[str, ...] | None = Field(
        None, description="Names for all the EEG's channels, in the file's order."
    )
    rename_channels: dict[str, str] = Field({}, description="New channel names by old name.")
    channel_types: dict[str, ChannelType] = Field(
        {}, description="Types by channel name. `motion` and `eye` channels become streams."
    )
    bad_channels: tuple[str, ...] = Field((), description="Channels to mark bad.")
    bad_spans: tuple[Span, ...] = Field((), description="Time spans to mark bad.")
    cap: Annotated[str, AfterValidator(_known_cap)] | None = Field(
        None, description="One of MNE's named caps, used in place of any positions in the files."
    )
    electrodes_file: str | None = Field(
        None, description="The name of the uploaded electrode file to use."
    )
    electrode_axes: Axes | None = Field(
        None, description="Where the electrodes' x, y and z point, such as RAS or ALS."
    )
    electrode_landmarks: dict[str, Annotated[str, AfterValidator(_known_landmark)]] = Field(
        {},
        description="Where some electrodes lie, by their names: a 10-05 position, nasion, LPA or "
        "RPA, as in {E36: C3, E129: Cz}. They fix the tilt of a cap that has no fiducials.",
    )
    rename_events: dict[str, str] = Field({}, description="New event labels by old label.")
    drop_events: tuple[str, ...] = Field(
        (), description="Labels of events to drop, before renaming. * stands for any text."
    )
    add_events: tuple[AddedEvent, ...] = Field((), description="Events to add.")
    streams: dict[str, StreamOverrides] = Field(
        {}, description="Corrections by stream, under its name in the import report."
    )

    @model_validator(mode="after")
    def _one_answer_each(self) -> "Overrides":
        if self.eeg_unit and self.microvolts_per_count:
            raise ValueError("give eeg_unit or microvolts_per_count, not both.")
        if self.cap and self.electrodes_file:
            raise ValueError("give cap or electrodes_file, not both.")
        return self

    def for_stream(self, name: str) -> StreamOverrides:
        return self.streams.get(name, StreamOverrides.model_validate({}))


def parse_overrides(mapping: Mapping[str, Any] | Overrides | None) -> Overrides:
    """Check overrides as they come from JSON or YAML.

    Args:
        mapping: The fields of `Overrides` by name, or None for no overrides. Times are in seconds.

    Returns:
        The overrides, with defaults for the fields that are not given.

    Raises:
        InputError: If a field is unknown or has a value that it cannot have.

    Source:
        Our own.
    """
    try:
        return Overrides.model_validate({} if mapping is None else mapping)
    except ValidationError as error:
        raise InputError(" ".join(_explain(fault) for fault in error.errors())) from None


def merge_overrides(
    study_level: Mapping[str, Any] | None, recording_level: Mapping[str, Any] | None
) -> dict[str, Any]:
    """The recording's overrides on top of the study's.

    Mappings merge key by key. Bad channels, bad spans, and added and dropped events add up.
    Anything else is replaced.

    Args:
        study_level: The overrides for every recording of the study, or None.
        recording_level: The overrides for one recording, or None.

    Returns:
        A new mapping for `parse_overrides`. It has not been checked.

    Source:
        Our own.
    """
    merged, own = dict(study_level or {}), recording_level or {}
    for rivals in _RIVALS:
        for kept, dropped in (rivals, rivals[::-1]):
            if own.get(kept) is not None:
                merged.pop(dropped, None)
    for key, value in own.items():
        base = merged.get(key)
        if key in ADDITIVE and isinstance(base, list | tuple) and isinstance(value, list | tuple):
            merged[key] = [*base, *(item for item in value if item not in base)]
        else:
            merged[key] = _merge(base, value)
    return merged


ADDITIVE = ("bad_channels", "bad_spans", "add_events", "drop_events")
_RIVALS = (("eeg_unit", "microvolts_per_count"), ("cap", "electrodes_file"))
_NESTED: dict[Any, type[BaseModel]] = {
    "streams": StreamOverrides,
    "bad_spans": Span,
    "add_events": AddedEvent,
}


def _merge(base: Any, value: Any) -> Any:
    if isinstance(base, Mapping) and isinstance(value, Mapping):
        return {**base, **{key: _merge(base.get(key), inner) for key, inner in value.items()}}
    return value


def _explain(fault: Mapping[str, Any]) -> str:
    location = fault["loc"]
    where = ".".join(map(str, location))
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    reason += "" if reason.endswith("?") else "."
    if fault["type"] == "extra_forbidden":
        fields = (_NESTED[location[0]] if len(location) > 1 else Overrides).model_fields
        return f"There is no override {where!r}. {suggest(location[-1], fields)}"
    if fault["type"] == "missing":
        return f"The override {where} is required."
    if not location:
        return f"The overrides cannot be used: {reason}"
    return f"The override {where} cannot be {fault['input']!r}: {reason}"
