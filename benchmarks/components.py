"""Labels, dipoles and component sheets against mne-icalabel and MNE, and the dipoles' accuracy.

Run as `python -m benchmarks.components`. The data are simulated. Times are CPU time on one thread.
"""

import argparse
import io
import time
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mne_icalabel.iclabel import iclabel_label_components
from threadpoolctl import threadpool_limits

from analysis.decomposition import compute_scalp_maps, fit_dipoles, label_components
from analysis.decomposition.activations import get_channel_positions
from analysis.decomposition.activity import measure_activity
from analysis.decomposition.head_model import SKULL_CONDUCTIVITY, load_head_model, solve_layers
from analysis.figures.components import plot_component_sheets
from analysis.figures.saving import draw_figure
from analysis.simulation.eeg import simulate_eeg
from analysis.simulation.head import make_head
from analysis.simulation.person import make_person

XYZ = ["x_mni", "y_mni", "z_mni"]
# The peers take seconds for each, so they get only the first few.
PEER_COMPONENTS = 4


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def report(job: str, ours: float, peer: str, theirs: float) -> None:
    print(f"{job}: {ours:.3f} s; {peer} {theirs:.3f} s; {theirs / ours:.0f} times as fast")


def save(figure: Figure) -> None:
    figure.savefig(io.BytesIO(), format="png", pil_kwargs={"compress_level": 3})
    figure.savefig(io.BytesIO(), format="svg")


def compare_labels(raw: mne.io.BaseRaw, ica: mne.preprocessing.ICA) -> pd.DataFrame:
    labels, ours = timed(lambda: label_components(raw, ica))
    _, theirs = timed(lambda: iclabel_label_components(raw, ica, inplace=False, backend="onnx"))
    report(f"Labels of {len(labels)} components", ours, "mne-icalabel", theirs)
    return labels


def compare_dipoles(ica: mne.preprocessing.ICA) -> pd.DataFrame:
    head, maps = load_head_model(), compute_scalp_maps(ica)
    dipoles, ours = timed(lambda: fit_dipoles(maps, get_channel_positions(ica)))
    layers = np.array([head.scalp.vertices, head.outer_skull.vertices, head.inner_skull.vertices])
    bem, solving = timed(lambda: solve_layers(layers, head.scalp.triangles, SKULL_CONDUCTIVITY))
    chosen = dipoles[dipoles["inside_brain"]].head(PEER_COMPONENTS)
    evoked = mne.EvokedArray(1e-6 * maps[chosen.index].T, ica.info)
    noise = mne.make_ad_hoc_cov(evoked.set_eeg_reference(projection=True).info)
    (fits, _), theirs = timed(lambda: mne.fit_dipole(evoked, noise, bem, "fsaverage"))
    apart = chosen[XYZ] - 1000 * mne.transforms.apply_trans(head.head_to_mni, fits.pos)
    print(f"Solving the head, once: {solving:.1f} s. All {len(maps)} dipoles: {ours:.2f} s")
    report("Each dipole", ours / len(maps), "mne.fit_dipole", theirs / len(chosen))
    print(f"  The two are at most {np.linalg.norm(apart, axis=1).max():.1f} mm apart")
    return dipoles


def compare_sheets(raw: mne.io.BaseRaw, ica: mne.preprocessing.ICA, table: pd.DataFrame) -> None:
    activity = measure_activity([raw], ica)
    features = {
        "scalp_maps": compute_scalp_maps(ica),
        "positions": get_channel_positions(ica),
        "frequencies": activity.frequencies,
        "spectra_db": activity.spectra_db,
    }
    times = np.arange(activity.excerpt.shape[1]) / activity.sfreq
    table = table.assign(variance_explained=activity.variance_explained)
    sheets = plot_component_sheets(
        table, features, {"times_s": times, "activity_uv": activity.excerpt}
    )
    _, ours = timed(lambda: [draw_figure(figure) for _, figure in sheets])
    picks = list(range(PEER_COMPONENTS))
    _, theirs = timed(lambda: list(map(save, ica.plot_properties(raw, picks, show=False))))
    report("Each sheet, PNG and SVG", ours / len(table), "plot_properties", theirs / len(picks))


def measure_accuracy(n_channels: int) -> None:
    rng, errors, inside = np.random.default_rng(0), [], []
    for _ in range(10):
        head = make_head(rng, n_channels=n_channels)
        info = mne.create_info(list(head.channel_names), 100, "eeg")
        info.set_montage(head.make_montage())
        planted = head.draw_cortical_positions(rng, 30)
        maps = head.project_brain(planted, rng.normal(size=planted.shape))
        positions = np.array([channel["loc"][:3] for channel in info["chs"]])
        found = fit_dipoles(maps + rng.normal(0, 0.1, maps.shape), positions)
        errors += list(np.linalg.norm(found[XYZ] - planted, axis=1))
        inside += list(found["inside_brain"])
    median, worst = np.percentile(errors, [50, 90])
    print(
        f"{len(errors)} dipoles from spherical heads, {n_channels} channels: median error "
        f"{median:.1f} mm, 90th percentile {worst:.1f} mm, {np.mean(inside):.0%} inside the brain"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=64)
    n_channels = parser.parse_args().channels
    mpl.use("agg")
    mne.set_log_level("error")
    rng = np.random.default_rng(0)
    eeg = simulate_eeg(rng, make_person(rng, n_channels=n_channels), duration_s=120)
    raw = eeg.to_raw().set_eeg_reference().filter(1, 100)
    # The cost of what follows does not depend on how well the decomposition has converged.
    with warnings.catch_warnings(action="ignore"):
        ica = mne.preprocessing.ICA(n_channels - 1, max_iter=20, random_state=0).fit(raw)
        labels = compare_labels(raw, ica)
    table = compare_dipoles(ica).join(labels.add_prefix("p_"))
    compare_sheets(raw, ica, table.assign(label=labels.idxmax(axis="columns")))
    for count in (19, 32, 128):
        measure_accuracy(count)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
