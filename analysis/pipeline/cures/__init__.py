"""The catalogue of warnings: for each kind, what it does to the results and how to cure it."""

from analysis.pipeline.cures import (
    behaviour,
    recordings,
    runs,
    signals,
    sources,
    statistics,
    streams,
)
from analysis.pipeline.cures.cure import Cure
from analysis.pipeline.notices import OTHER

# Among warnings that weigh the same, the one that comes first here is shown first.
TOPICS = {
    "Tests and tables": statistics.CURES,
    "The run and its settings": runs.CURES,
    "Components and clusters": sources.CURES,
    "Cleaning, trials and measures": signals.CURES,
    "Movement and eyes": behaviour.CURES,
    "Importing the EEG": recordings.CURES,
    "Importing motion and eye streams": streams.CURES,
}
CURES = {
    kind: cure for cures in TOPICS.values() for cure in cures for kind in (cure.kind, *cure.also)
}


def find_cure(kind: str) -> Cure:
    return CURES.get(kind, CURES[OTHER])
