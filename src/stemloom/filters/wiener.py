"""The Wiener filter on spectra."""

import numpy as np

from stemloom.errors import StemloomError
from stemloom.filters.fused import em_round
from stemloom.parallel import in_threads


def wiener(magnitudes: np.ndarray, mixture_stft: np.ndarray, iterations: int = 1) -> np.ndarray:
    """Complex source images from their magnitudes, with the conventions of `norbert.wiener`.

    `magnitudes` is (frames, bins, channels, sources), and its channel axis may have length one.
    The start is a ratio mask, which `iterations` rounds of EM refine. No argument is changed.
    """
    magnitudes, mixture = np.asarray(magnitudes), np.asarray(mixture_stft)
    _check(magnitudes, mixture, iterations)
    mixture = mixture.astype(np.complex64 if _single(mixture) else np.complex128, copy=False)
    magnitudes = magnitudes.astype(mixture.real.dtype, copy=False)
    eps = float(np.finfo(mixture.dtype).eps)
    if not iterations or not magnitudes.size or not mixture.size:
        return magnitudes / (magnitudes.sum(-1, keepdims=True) + eps) * mixture[..., None]
    images = np.empty((*mixture.shape, magnitudes.shape[3]), mixture.dtype)
    start = np.broadcast_to(magnitudes, images.shape).transpose(3, 2, 0, 1)
    power = max(1.0, _peak(mixture) / 10) ** 2
    by_source, by_channel = images.transpose(3, 2, 0, 1), mixture.transpose(2, 0, 1)
    refine(by_source, by_channel, iterations, eps * power, eps**0.5 * power, start)
    return images


def refine(
    images: np.ndarray,
    mixture: np.ndarray,
    iterations: int,
    floor: float,
    ridge: float,
    magnitudes: np.ndarray | None = None,
) -> None:
    """EM on `images` (sources, channels, frames, bins), in place, or from `magnitudes` like them.

    One iteration is the multichannel Wiener filter. `floor` is added to each source's summed
    power, and `ridge` to the diagonal of the mixture's covariance. Both are powers, on the scale
    of the spectra.
    """
    nothing = np.broadcast_to(mixture.real.dtype.type(0), (0, 0, 0, 0))
    eps = float(np.finfo(mixture.dtype).eps)

    def work(bins: slice) -> None:
        start = nothing if magnitudes is None else magnitudes[..., bins]
        for _ in range(iterations):
            em_round(start, mixture[..., bins], images[..., bins], eps, floor, ridge)
            start = start[:0]

    in_threads(work, mixture.shape[2])


def _single(mixture: np.ndarray) -> bool:
    return np.result_type(mixture, np.complex64) == np.complex64


def _peak(mixture: np.ndarray) -> float:
    peaks: list[float] = []

    def work(frames: slice) -> None:
        part = mixture[frames]
        peaks.extend(np.abs(part[t : t + 32]).max() for t in range(0, len(part), 32))

    in_threads(work, len(mixture))
    return float(max(peaks))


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
