"""The single-channel Wiener filter: each source takes its share of the power in each bin."""

import numpy as np

from stemloom.filters.compiling import kernel
from stemloom.support.parallel import in_threads


def share_by_power(images: np.ndarray, mixture: np.ndarray, ridge: float, into: np.ndarray) -> None:
    """Images are (sources, channels, frames, bins). `into` has their shape, and may be them."""
    parts = [np.ascontiguousarray(x).view(np.float32) for x in (images, mixture)]
    parts.append(into.view(np.float32))
    in_threads(lambda some: _share(*parts, np.float32(ridge), some.start, some.stop), into.shape[2])


@kernel
def _share(
    images: np.ndarray, mixture: np.ndarray, into: np.ndarray, ridge: float, first: int, end: int
) -> None:
    """A bin is a pair of a real and an imaginary part."""
    sources = len(images)
    channels = len(mixture)
    bins = mixture.shape[2] // 2
    power = np.empty((sources, bins), np.float32)
    total = np.empty(bins, np.float32)
    for c in range(channels):
        for t in range(first, end):
            total[:] = ridge
            for j in range(sources):
                image = images[j, c, t]
                for f in range(bins):
                    power[j, f] = image[2 * f] ** 2 + image[2 * f + 1] ** 2
                    total[f] += power[j, f]
            mixed = mixture[c, t]
            for j in range(sources):
                row = into[j, c, t]
                for f in range(bins):
                    share = power[j, f] / total[f]
                    row[2 * f] = share * mixed[2 * f]
                    row[2 * f + 1] = share * mixed[2 * f + 1]
