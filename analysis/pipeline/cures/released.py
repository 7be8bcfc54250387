"""Release 0.1.0 stored warnings as text alone. Their kinds are told here from its wording."""

import re
from dataclasses import replace

from analysis.pipeline.notices import OTHER, Notice, Severity

_PHRASES = {
    Severity.SERIOUS: {
        "small-sample": r"^With fewer than \d+ participants",
        "too-few-participants": "too few for any test",
        "nothing-measured": "^Nobody has an alpha|^There is no .* to analyse|^No trial is left",
        "misleading-baseline": "^With `normalize_trials`",
        "all-components-removed": "^Every component was removed",
        "no-brain-components": "^No component is labelled brain",
        "no-dipoles": "^No dipoles were fitted",
        "no-spectrum": "^No condition has enough good data",
        "outside-maze": "^The body is never in a zone",
        "no-orientation": "^The tracked body has no orientation",
    },
    Severity.CAUTION: {
        "not-tested": "was not tested|nothing was tested|^No test could be run|no post hoc tests",
        "no-comparison": "^The study has one condition|so no paired test was run",
        "split-placements": "come from different cap placements",
        "missing-cells": "^Cells without a value",
        "no-participant-column": "^The table has no participant column",
        "table-not-pooled": "is not pooled with",
        "doubled-blocks": "has several blocks",
        "small-cluster": "may not stand for the group",
        "far-from-roi": "so it may be another source",
        "shared-cluster": "^Several regions of interest share",
        "sparse-cap": "a dipole fits almost any map",
        "too-few-channels": "^There is no sLORETA image",
        "too-little-data": r"samples are few for \d+ components",
        "unconverged-ica": "^The ICA had not converged",
        "low-rank": "^The data has a rank of",
        "unbalanced-rejection": "^Conditions lose unequal shares|^Rejected time is unbalanced",
        "many-bad-channels": r"^\d+ of \d+ channels are bad",
        "few-trials": r"^Only \d+ of \d+ trials are kept",
        "band-too-high": r"^The band .* is left out|^The data were low-passed",
        "remaining-line-noise": "line noise still stands",
        "aliased-line-noise": "where mains folds to",
        "short-recording": "in which to look for bad channels",
        "gait-artifact": "repeats with every stride",
        "no-movement": "^No movement was found|has no block in which",
        "mirrored-axes": "axes may be mirrored",
        "many-dropped-trials": "trials keep to the sequence",
        "facing-offset": "^On average the head points",
        "slow-for-saccades": "ends the band for saccades",
        "unclear-pupil": "^The pupil size of",
        "mixed-units": "^Pupil size is left out",
        "unplaced-channels": "^These channels have no position",
        "gap": "^The EEG lacks .* of samples|That time is marked bad",
        "stream-axes-assumed": "^The stream .* does not declare its axes",
        "tracking-lost": "^The stream .* lost tracking",
        "personal-data": "may identify a person",
    },
    Severity.NOTE: {
        "skipped-stage": r"^Skipped \S+\. ",
        "not-drawn": r"the first \d+ .*are drawn",
        "mixed-rates": "^The recordings differ in rate",
        "few-brain-components": "^Fewer than two components are labelled brain",
        "too-few-for-distance": "^A Mahalanobis distance",
        "own-events": "^The recording has its own",
        "steps-from-heel-strikes": "steps start at heel strike",
    },
}


def recognize(notice: Notice) -> Notice:
    """The notice with its kind and severity, if it had none and its wording is the release's."""
    if notice.kind == OTHER:
        for severity, phrases in _PHRASES.items():
            for kind, phrase in phrases.items():
                if re.search(phrase, notice.text):
                    return replace(notice, kind=kind, severity=severity)
    return notice
