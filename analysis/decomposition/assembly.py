"""An MNE `ICA` that MNE did not fit."""

import mne
import numpy as np
from mne.preprocessing import ICA

from analysis.private_api import name_components


def assemble_ica(
    info: mne.Info,
    *,
    method: str,
    scales: np.ndarray,
    mean: np.ndarray,
    axes: np.ndarray,
    variances: np.ndarray,
    unmixing: np.ndarray,
) -> ICA:
    """MNE divides each channel by its scale, turns to `axes` (rows), and unmixes the leading ones.

    `mean` and the axes' `variances` are those of the divided channels.
    """
    ica = ICA(n_components=len(unmixing), verbose="error")
    ica.method, ica.fit_params, ica.n_iter_ = method, {}, 0
    ica.info, ica.ch_names = info.copy(), list(info["ch_names"])
    ica.current_fit, ica.reject_, ica.n_components_ = "raw", None, len(unmixing)
    ica.pre_whitener_, ica.pca_mean_ = scales[:, None], mean
    ica.pca_components_, ica.pca_explained_variance_ = np.ascontiguousarray(axes), variances
    ica.unmixing_matrix_, ica.mixing_matrix_ = unmixing, np.linalg.pinv(unmixing)
    name_components(ica)
    return ica
