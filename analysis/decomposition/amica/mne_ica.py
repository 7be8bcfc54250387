"""An AMICA fit as an MNE object."""

import mne
import numpy as np
from mne.preprocessing import ICA

from analysis.decomposition.amica.fit import AmicaFit
from analysis.decomposition.assembly import assemble_ica
from analysis.errors import InputError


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
    scale = np.sqrt(np.trace(fit.covariance) / n_channels)
    # The basis is complete, so that `apply` keeps whatever a lower rank left out.
    basis = np.linalg.svd(fit.mixing)[0].T
    axes, variances = _turn_to_principal_axes(basis, fit.covariance, n_components)
    ica = assemble_ica(
        info,
        method="amica",
        scales=np.full(n_channels, scale),
        mean=fit.mean / scale,
        axes=axes,
        variances=variances / scale**2,
        unmixing=scale * fit.unmixing @ axes[:n_components].T,
    )
    ica.n_samples_, ica.n_iter_ = int(fit.kept.sum()), len(fit.log_likelihood)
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
