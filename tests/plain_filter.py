"""Equations 3 and 4 of Uhlich et al. (2017) in plain float64, as the tests' reference."""

import numpy as np

_BLOCK_ELEMENTS = 1 << 21  # bounds the covariance matrices held at once


def spatial_model(images: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Equation 4: images (frames, bins, channels, sources) -> v and R.

    v is (frames, bins, sources) and R is (bins, sources, channels, channels).
    """
    psd = np.mean(images.real**2 + images.imag**2, axis=2)
    by_bin = images.transpose(1, 3, 2, 0)
    products = by_bin @ by_bin.conj().swapaxes(-1, -2)
    return psd, products / (floor + psd.sum(0))[..., None, None]


def wiener_images(
    psd: np.ndarray, covariance: np.ndarray, mixture: np.ndarray, ridge: float
) -> np.ndarray:
    """Equation 3: v, R and the mixture (frames, bins, channels) -> images."""
    total = np.einsum("tfj,fjab->tfab", psd, covariance) + ridge * np.eye(mixture.shape[2])
    if mixture.shape[2] == 1:
        whitened = mixture / total[..., 0]
    else:
        whitened = np.linalg.solve(total, mixture[..., None])[..., 0]
    return np.einsum("fjab,tfb->tfaj", covariance, whitened) * psd[:, :, None]


def plain_em(
    images: np.ndarray, mixture: np.ndarray, iterations: int, floor: float, ridge: float
) -> None:
    """Refine `images` in place by alternating the two equations."""
    frames, bins, channels = mixture.shape
    width = max(1, _BLOCK_ELEMENTS // (frames * channels**2))
    for low in range(0, bins, width):
        block = slice(low, low + width)
        refined = images[:, block].astype(np.complex128)
        for _ in range(iterations):
            refined = wiener_images(*spatial_model(refined, floor), mixture[:, block], ridge)
        images[:, block] = refined
