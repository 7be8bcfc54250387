"""Runs stage bodies on simulated signals, whose decomposition is the identity."""

import warnings
from collections import defaultdict
from pathlib import Path
from tempfile import mkdtemp

import mne
import numpy as np
import pandas as pd

from analysis.pipeline.context import StepContext
from analysis.pipeline.results import Input, write_result_table
from analysis.pipeline.study import RecordingId, Scope, Unit

SFREQ = 100
CHANNELS = ["Fz", "Cz", "Pz", "Oz"]
# A map with one channel of four at unit RMS is 2 there, so activity is half the channel's.
CHANNEL_GAIN = 2
_CAP = mne.channels.make_standard_montage("biosemi16")


class Bench:
    def __init__(self, folder):
        self.folder = folder
        self.results = defaultdict(list)
        self.units = []
        self.warnings = []
        self.methods = ""

    def add_participant(
        self, participant, activity_by_task, *, events=(), gaps=(), segments=(), sign=1
    ):
        """Activity is components × samples in µV. Spans are (onset_s, duration_s)."""
        recordings = tuple(RecordingId(participant, task=task) for task in activity_by_task)
        unit = Unit(Scope.PARTICIPANT, recordings)
        self.units.append(unit)
        info = mne.create_info(CHANNELS, SFREQ, "eeg").set_montage(_CAP)
        for recording, activity in zip(recordings, activity_by_task.values(), strict=True):
            raw = mne.io.RawArray(activity * CHANNEL_GAIN * 1e-6, info, verbose="error")
            for onset_s, duration_s in gaps:
                raw.annotations.append(onset_s, duration_s, "BAD_gap")
            raw.save(self._new("prepared", unit, "x_eeg.fif", recording.name), verbose="error")
            table = pd.DataFrame(events, columns=["onset_s", "label"]).assign(duration_s=0.0)
            self.add_table("events", Unit(Scope.RECORDING, (recording,)), table)
        _identity_ica(info, sign).save(self._new("ica", unit, "x-ica.fif"), verbose="error")
        cut = [(r.name, *span, True) for r in recordings for span in segments]
        columns = ["recording", "onset_s", "duration_s", "searched"]
        cut = pd.DataFrame(cut, columns=columns).astype({"searched": bool})
        self.add_table("bad_segments", unit, cut)
        labels = pd.DataFrame({"component": range(4), "label": ["brain"] * 3 + ["eye"]})
        self.add_table("components", unit, labels)

    def add_cluster(self, components_by_participant):
        cluster = {"cluster": 1, "is_roi": True, "roi": "main", "kept": False, "kind": "brain"}
        place = {"x_mni": 0.0, "y_mni": -80.0, "z_mni": 15.0}
        members = [
            (1, participant, "", component)
            for participant, components in components_by_participant.items()
            for component in components
        ]
        columns = ["cluster", "participant", "placement", "component"]
        self.add_table("clusters", self.group, pd.DataFrame([cluster | place]))
        self.add_table("cluster_members", self.group, pd.DataFrame(members, columns=columns))

    def add_table(self, name, unit, table):
        path = Path(mkdtemp(dir=self.folder)) / "x.tsv"
        self.results[name].append(Input(unit, "", path, write_result_table(table, path)))

    @property
    def group(self):
        return Unit(Scope.GROUP, tuple(r for unit in self.units for r in unit.recordings))

    def run(self, stage, *, facts=None, **settings):
        settings, summaries = stage.settings(**settings), []
        needs = stage.needs + (stage.needs_by_settings(settings) if stage.needs_by_settings else ())
        for name in ("exclusions", *(output.name for output in stage.makes)):
            self.results[name] = []
        for unit in [self.group] if stage.scope is Scope.GROUP else self.units:
            available = {
                name: [i for i in self.results[name] if {*i.unit.recordings} & {*unit.recordings}]
                for name in (*needs, *stage.uses)
            }
            step = StepContext(
                stage.name,
                unit,
                stage.makes,
                Path(mkdtemp(dir=self.folder)),
                available=available,
                facts={"sites": [], "tables": {}} | (facts or {}),
                source_folder=self.folder,
            )
            if unit not in (self.group, self.units[0]):
                # Drawing takes most of the time, and one participant's figures exercise it.
                step.save_figure = lambda *args, **options: None
            stage.run(step, settings)
            step.finish()
            for result in step.results:
                path = step.folder / next(iter(result.files.values()))
                found = Input(unit, result.item, path, result.columns, result.order)
                self.results[result.name].append(found)
            self.warnings += step.warnings
            summaries.append(step.summary)
        self.methods = stage.methods(settings, summaries)

    def table(self, name):
        return pd.concat([found.table() for found in self.results[name]], ignore_index=True)

    def _new(self, name, unit, file, item=""):
        path = Path(mkdtemp(dir=self.folder)) / file
        self.results[name].append(Input(unit, item, path))
        return path


def _identity_ica(info, sign):
    noise = mne.io.RawArray(np.random.default_rng(0).laplace(size=(4, 200)), info, verbose="error")
    with warnings.catch_warnings(action="ignore"):
        ica = mne.preprocessing.ICA(4, method="infomax", max_iter=1).fit(noise, verbose="error")
    ica.unmixing_matrix_ = ica.mixing_matrix_ = sign * np.eye(4)
    ica.pca_components_ = np.eye(4)
    ica.pre_whitener_ = np.ones((4, 1))
    return ica
