"""What the stage `ica` does when the decomposition came with the upload.

`as_uploaded` then runs in place of `clean` or `average_reference`, and `motion_artifact` only
measures. An export of MoBI Portal keeps its labels and reviews, for each component whose map is
unchanged. The ICA may include the EOG.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, ValidationError, create_model

from analysis.decomposition.imported import adopt_ica
from analysis.decomposition.labels import LABELS
from analysis.errors import InputError
from analysis.pipeline.context import StepContext
from analysis.pipeline.inputs.signals import read_prepared
from analysis.pipeline.notices import Severity
from analysis.pipeline.stages.preprocessing.cleaning_pipelines import describe_spread
from analysis.pipeline.study import StudyRecording
from analysis.recordings.own_ica import OwnIca

# docs/validation.md says what a person's own ICA and another's reach on real recordings.
_HIGHEST_CORRELATION = 0.3
_Reason = Annotated[str, Field(max_length=1000)]
_FIELDS: dict[str, Any] = {f"p_{label}": (float, Field(ge=0, le=1)) for label in LABELS} | {
    "label": (str, Field(pattern=f"^({'|'.join(LABELS)})$")),
    "reviewed": (bool, False),
    "review_reason": (_Reason, ""),
    "moved_out": (_Reason, ""),
}
_Labelled: type[BaseModel] = create_model("Labelled", **_FIELDS)


def check_imported(recording: StudyRecording) -> str | None:
    """Why a recording cannot be analysed with an ICA of its own."""
    if not recording.report:
        return None
    if found := recording.report["eeg"].get("ica"):
        return found.get("problem")
    return (
        "ica.method is imported, but this recording came with no ICA. Upload an EEGLAB dataset "
        "that holds its weights, or put MNE's ICA beside the recording, named as in P07-ica.fif "
        "for P07_raw.fif. To fit an ICA here, choose another method."
    )


def read_own_ica(step: StepContext) -> OwnIca:
    """The one decomposition of the unit's recordings. The stage must need "own_ica"."""
    found = [OwnIca.from_arrays(one.arrays()) for one in step.inputs("own_ica")]
    if len(found) < len(step.unit.recordings):
        raise InputError("A recording came with no ICA. Upload it with one, or fit an ICA here.")
    if others := [ica.source for ica in found if ica.digest != found[0].digest]:
        raise InputError(
            f"{found[0].source} and {others[0]} hold different decompositions, but their "
            "recordings were given one placement. Give each a placement of its own."
        )
    return found[0]


def take_imported(step: StepContext) -> None:
    own = read_own_ica(step)
    raws = [raw for _, raw in read_prepared(step, preload=False)]
    found = adopt_ica(raws, own.channels, weights=own.weights, maps=own.maps, scales=own.scales)
    found.ica.save(step.new_file("ica", "-ica.fif"), verbose="error")
    present = np.flatnonzero(found.is_present)
    numbers = {"component": np.arange(len(present)), "index_in_file": present}
    step.save_table("imported_components", pd.DataFrame(numbers).assign(file=own.source))
    for index in np.flatnonzero(~found.is_present):
        what = f"index {index} in {own.source}"
        step.exclude("component", what, "It had been subtracted before the upload, or is empty")
    if n_absent := len(own.maps) - len(present):
        step.warn(
            f"{n_absent} of the ICA's components are not in the data, and were left out. The "
            "others are numbered anew, as imported_components.tsv shows.",
            kind="absent-components",
            severity=Severity.NOTE,
        )
    if found.is_redundant:
        step.warn(
            "The ICA has more components than the data has independent signals, so some repeat "
            "each other. That happens when channels are interpolated or referenced anew. Look "
            "for twin maps, or fit the ICA again at the data's rank.",
            kind="redundant-components",
        )
    if found.correlation > _HIGHEST_CORRELATION:
        step.warn(
            "The components are far from independent in this data: on average, each correlates "
            f"at {found.correlation:.2f} with another. Check that {own.source} holds the ICA of "
            "this very recording, and that no channel was changed after the fit.",
            kind="foreign-ica",
            severity=Severity.SERIOUS,
        )
    labelled = _read_labelled(own, present.tolist())
    if len(labelled):
        step.save_table("exported_labels", labelled)
    step.summarize(
        n_components=len(present),
        n_absent=n_absent,
        n_labelled=len(labelled),
        highest_correlation=found.correlation,
    )


def describe_imported(summaries: Sequence[Mapping[str, Any]]) -> str:
    text = (
        "The decompositions were made before the upload, and were used as they came. Their "
        f"number of components was {describe_spread(summaries, 'n_components')}."
    )
    if absent := sum(summary["n_absent"] for summary in summaries):
        text += f" {absent} more in all had already been subtracted from the data."
    if labelled := sum(summary["n_labelled"] for summary in summaries):
        text += (
            f" {labelled} components in all kept ICLabel's probabilities and any review from the "
            "run of MoBI Portal that exported them."
        )
    return text


def _read_labelled(own: OwnIca, present: Sequence[int]) -> pd.DataFrame:
    """The file may have been edited, so a row that is not as it was written is passed over."""
    given, rows = dict(enumerate(json.loads(own.labelled))), []
    for component, index in enumerate(present):
        try:
            row = _Labelled.model_validate(given.get(index))
        except ValidationError:
            continue
        rows.append({"component": component, **row.model_dump()})
    return pd.DataFrame(rows)
