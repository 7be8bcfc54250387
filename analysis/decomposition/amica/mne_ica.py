"""An AMICA fit as an MNE object."""

import mne
import numpy as np
from mne.preprocessing import ICA

from analysis.decomposition.amica.fit import AmicaFit
from analysis.errors import InputError
from analysis.private_api import name_components


def make_mne_ica(fit: AmicaFit, info: mne.Info) -> ICA:
    """Wrap an AMICA fit as an `mne.preprocessing.ICA`.

    Called directly on the result, mne-icalabel warns that it was designed for extended Infomax.
    `label_components` is the usual way to label it.

    Args:
        fit: From `fit_amica`, on data in MNE's units (volts).
        info: Describes exactly the channels that were fitted, in order.

    Returns:
        The same components in the same order. Its `method` is "amica".

    Source:
        Our own.
    """
    n_components, n_channels = fit.unmixing.shape
    if len(info["ch_names"]) != n_channels:
        raise InputError(
            f"The info has {len(info['ch_names'])} channels, but AMICA was fitted on {n_channels}. "
            "Pick the fitted channels first."
        )
    # MNE divides by a scale, turns to principal axes, and unmixes the leading ones. The other
    # axes complete the basis, so that `apply` keeps whatever a lower rank left out.
    scale = np.sqrt(np.trace(fit.covariance) / n_channels)
    basis = np.linalg.svd(fit.mixing)[0].T

    ica = ICA(n_components=n_components, verbose="error")
    ica.method = "amica"
    ica.fit_params = {}
    ica.current_fit = "raw"
    ica.info = info.copy()
    ica.ch_names = list(info["ch_names"])
    ica.n_components_ = n_components
    ica.n_samples_ = int(fit.kept.sum())
    ica.n_iter_ = len(fit.log_likelihood)
    ica.reject_ = None
    ica.pre_whitener_ = np.full((n_channels, 1), scale)
    ica.pca_mean_ = fit.mean / scale
    ica.pca_components_, variances = _turn_to_principal_axes(basis, fit.covariance, n_components)
    ica.pca_explained_variance_ = variances / scale**2
    ica.unmixing_matrix_ = scale * fit.unmixing @ ica.pca_components_[:n_components].T
    ica.mixing_matrix_ = np.linalg.inv(ica.unmixing_matrix_)
    name_components(ica)
    return ica


def _turn_to_principal_axes(
    basis: np.ndarray, covariance: np.ndarray, n_components: int
) -> tuple[np.ndarray, np.ndarray]:
    """Principal axes and variances within the fitted subspace, then within the rest."""
    axes, variances = [], []
    for part in basis[:n_components], basis[n_components:]:
        turn, variance, _ = np.linalg.svd(part @ covariance @ part.T)
        axes.append(turn.T @ part)
        variances.append(variance)
    return np.vstack(axes), np.concatenate(variances)
