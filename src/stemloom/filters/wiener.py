"""The Wiener filters on spectra, for a CPU."""

import numpy as np

from stemloom.filters.compiling import kernel
from stemloom.filters.fused import em_round, peak_power
from stemloom.filters.stereo import stereo_wiener
from stemloom.support.errors import StemloomError
from stemloom.support.parallel import in_threads


def wiener(magnitudes: np.ndarray, mixture_stft: np.ndarray, iterations: int = 1) -> np.ndarray:
    """Complex source images from their magnitudes, with the conventions of `norbert.wiener`.

    `magnitudes` is (frames, bins, channels, sources), and its channel axis may have length one.
    The start is a ratio mask, which `iterations` rounds of EM refine. No argument is changed.
    """
    magnitudes = np.asarray(magnitudes)
    mixture = np.asarray(mixture_stft)
    _check(magnitudes, mixture, iterations)
    single = np.result_type(mixture, np.complex64) == np.complex64
    mixture = mixture.astype(np.complex64 if single else np.complex128, copy=False)
    magnitudes = magnitudes.astype(mixture.real.dtype, copy=False)
    eps = float(np.finfo(mixture.dtype).eps)
    mixture = np.ascontiguousarray(mixture)
    power = max(1.0, peak_power(mixture.ravel()) / 100)
    floor = eps * power
    ridge = eps**0.5 * power
    if iterations and mixture.shape[2] == 2 and magnitudes.size:
        images = stereo_wiener(magnitudes, mixture, eps, floor, ridge)
        iterations = iterations - 1
    else:
        total = magnitudes @ np.ones(magnitudes.shape[3], magnitudes.dtype) + eps
        images = magnitudes / total[..., None] * mixture[..., None]
    if images.size:
        refine(images.transpose(3, 2, 0, 1), mixture.transpose(2, 0, 1), iterations, floor, ridge)
    return images


def refine(
    images: np.ndarray, mixture: np.ndarray, iterations: int, floor: float, ridge: float
) -> None:
    """EM on `images` (sources, channels, frames, bins), in place.

    One iteration is the multichannel Wiener filter. `floor` is added to each source's summed
    power, and `ridge` to the diagonal of the mixture's covariance. Both are powers, on the scale
    of the spectra.
    """

    def work(bins: slice) -> None:
        for _ in range(iterations):
            em_round(mixture[..., bins], images[..., bins], floor, ridge)

    in_threads(work, mixture.shape[2] if iterations else 0)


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


def share_by_power(images: np.ndarray, mixture: np.ndarray, ridge: float) -> np.ndarray:
    """The single-channel filter: each source takes its share of the power in each bin.

    Images are (sources, channels, frames, bins). It is meant for a few frames at a time.
    """
    shared = np.array(images, order="C")
    mixed = np.ascontiguousarray(mixture)
    _share(shared.view(np.float32), mixed.view(np.float32), np.float32(ridge))
    return shared


@kernel
def _share(images: np.ndarray, mixture: np.ndarray, ridge: float) -> None:
    """A bin is a pair of a real and an imaginary part."""
    sources = len(images)
    channels = len(mixture)
    bins = mixture.shape[2] // 2
    power = np.empty((sources, bins), np.float32)
    total = np.empty(bins, np.float32)
    for c in range(channels):
        for t in range(images.shape[2]):
            total[:] = ridge
            for j in range(sources):
                image = images[j, c, t]
                for f in range(bins):
                    power[j, f] = image[2 * f] ** 2 + image[2 * f + 1] ** 2
                    total[f] += power[j, f]
            mixed = mixture[c, t]
            for j in range(sources):
                row = images[j, c, t]
                for f in range(bins):
                    share = power[j, f] / total[f]
                    row[2 * f] = share * mixed[2 * f]
                    row[2 * f + 1] = share * mixed[2 * f + 1]
