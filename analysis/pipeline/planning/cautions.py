"""What planning can tell the analyst before anything is computed, without stopping the run."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from analysis.pipeline.inputs.channels import list_channels, match_channels
from analysis.pipeline.notices import Notice, Severity
from analysis.pipeline.recipe import RecipeStage
from analysis.pipeline.study import Study, StudyRecording
from analysis.recordings.problems import SUBSTITUTIONS
from analysis.wording import suggest

_DOUBTFUL, _UNKNOWN_CHANNEL = "doubtful-setting", "unknown-channel"
_IMPORT_SEVERITIES = {
    **dict.fromkeys((*SUBSTITUTIONS, "no-positions"), Severity.SERIOUS),
    **dict.fromkeys(("personal-data", "columns-skipped", "electrodes-partial"), Severity.NOTE),
}


def rate_import_warning(code: str) -> Severity:
    return _IMPORT_SEVERITIES.get(code, Severity.CAUTION)


def without_quotes(notice: Notice) -> Notice:
    """For a reader who may not see every participant, whose events and channels it may quote."""
    if notice.kind not in (_DOUBTFUL, _UNKNOWN_CHANNEL):
        return notice
    setting = notice.text.partition(":")[0]
    text = f"{setting}: a setting may not fit the recordings. The study's lab can see why."
    return replace(notice, text=text)


def find_cautions(entries: Sequence[RecipeStage], study: Study) -> Iterator[Notice]:
    yield from _find_copies(study.recordings)
    known = list(dict.fromkeys(name for one in study.recordings for name in list_channels(one)))
    for entry in entries:
        yield from _find_unknown_channels(entry, known, study)
        for text in entry.stage.caution(entry.settings, study) if entry.stage.caution else ():
            yield Notice(f"{entry.name}: {text}", kind=_DOUBTFUL, stage=entry.name)


def _find_copies(recordings: Sequence[StudyRecording]) -> Iterator[Notice]:
    by_samples = defaultdict(list)
    for recording in recordings:
        if digest := ((recording.report or {}).get("eeg") or {}).get("samples_digest"):
            by_samples[digest].append(recording.id)
    sets = [copies for copies in by_samples.values() if len(copies) > 1]
    for number, copies in enumerate(sets, start=1):
        harm = "one person counts as several"
        if len({copy.participant for copy in copies}) == 1:
            harm = "it counts more than once, or is compared with itself"
        # It names nobody, as a reader may be allowed to see only some of them.
        text = (
            f"The very same EEG is in {len(copies)} recordings (set {number} of {len(sets)}), so "
            f"{harm}. Replace or remove the copies."
        )
        for copy in copies:
            yield Notice(
                text, copy.participant, "identical-recordings", Severity.SERIOUS, copy.label
            )


def _find_unknown_channels(entry: RecipeStage, known: list[str], study: Study) -> Iterator[Notice]:
    for setting, field in type(entry.settings).model_fields.items():
        extra = field.json_schema_extra
        if not (known and isinstance(extra, dict) and extra.get("x-offers") == "channels"):
            continue
        # A default lists what caps may have, and its stage says so when none of them is there.
        expected = {"all", *_as_names(field.default)}
        for name in _as_names(getattr(entry.settings, setting)):
            if re.fullmatch(str(extra.get("x-besides", "")), name):
                continue
            if name not in expected and not match_channels([name], known):
                text = f"no recording has a channel {name[:80]!r}. {_suggest(name, known, study)}"
                yield Notice(
                    f"{entry.name}.{setting}: {text}",
                    kind=_UNKNOWN_CHANNEL,
                    severity=Severity.SERIOUS,
                    stage=entry.name,
                )


def _as_names(value: str | Sequence[str] | None) -> Sequence[str]:
    return [value] if isinstance(value, str) else list(dict.fromkeys(value or ()))


def _suggest(name: str, known: Sequence[str], study: Study) -> str:
    for recording in study.recordings:
        renamed = ((recording.report or {}).get("eeg") or {}).get("renamed_channels", {})
        if found := match_channels([name], list(renamed)):
            return f"The import renamed it to {renamed[found[0]]!r}."
    return suggest(name, known)
