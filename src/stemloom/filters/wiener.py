"""Wiener filters on spectra.

The mixture is (frames, bins, channels), and source images add a last axis of sources.
"""

import numpy as np

from stemloom.errors import StemloomError
from stemloom.filters.plain import plain_em
from stemloom.filters.stereo import stereo_em


def wiener(magnitudes: np.ndarray, mixture_stft: np.ndarray, iterations: int = 1) -> np.ndarray:
    """Complex source images from their magnitudes, with the conventions of `norbert.wiener`.

    `magnitudes` is (frames, bins, channels, sources), and its channel axis may have length one.
    The start is a ratio mask, which `iterations` rounds of EM refine. No argument is changed.
    """
    magnitudes, mixture = np.asarray(magnitudes), np.asarray(mixture_stft)
    _check(magnitudes, mixture, iterations)
    mixture = mixture.astype(np.result_type(mixture, np.complex64), copy=False)
    eps = float(np.finfo(mixture.dtype).eps)
    images = ratio_mask(magnitudes.astype(mixture.real.dtype, copy=False), mixture, eps)
    if iterations and images.size:
        scale = max(1.0, float(np.abs(mixture).max()) / 10)
        refine(images, mixture, iterations, eps * scale**2, eps**0.5 * scale**2)
    return images


def ratio_mask(weights: np.ndarray, mixture: np.ndarray, floor: float) -> np.ndarray:
    """Share each bin of the mixture among the sources in proportion to `weights`."""
    total = weights @ np.ones(weights.shape[-1], weights.dtype)
    return np.multiply(weights / (total[..., None] + floor), mixture[..., None], order="C")


def refine(
    images: np.ndarray, mixture: np.ndarray, iterations: int, floor: float, ridge: float
) -> None:
    """EM on C-contiguous `images`, in place. One iteration is the multichannel Wiener filter.

    `floor` is added to each source's summed power, and `ridge` to the diagonal of the mixture's
    covariance. Both are powers, on the scale of the spectra.
    """
    em = stereo_em if mixture.shape[2] == 2 else plain_em
    em(images, np.ascontiguousarray(mixture), iterations, floor, ridge)


def _check(magnitudes: np.ndarray, mixture: np.ndarray, iterations: int) -> None:
    if (
        mixture.ndim != 3
        or magnitudes.ndim != 4
        or magnitudes.shape[:2] != mixture.shape[:2]
        or magnitudes.shape[2] not in (1, mixture.shape[2])
    ):
        raise StemloomError(
            "wiener needs magnitudes (frames, bins, channels, sources) and a mixture "
            f"(frames, bins, channels), not {magnitudes.shape} and {mixture.shape}."
        )
    if np.iscomplexobj(magnitudes):
        raise StemloomError("wiener needs real magnitudes. Take np.abs of the spectra.")
    if iterations < 0:
        raise StemloomError(f"wiener needs zero iterations or more, not {iterations}.")
