"""The outline of each stem, which spares the page from decoding the stems to draw them."""

from collections.abc import Iterable, Iterator

import numpy as np

from stemloom.separation.files import Streaming

COLUMNS = 600
_HOP = 128


class Waveforms:
    """Stands in for a separator, and keeps the peaks of what it gives."""

    def __init__(self, separator: Streaming) -> None:
        self.separator = separator
        self.sources = separator.sources
        self._peaks = list[np.ndarray]()

    def pieces(self, blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
        for piece in self.separator.pieces(blocks, rate):
            flat = np.abs(piece).reshape(len(piece), -1)
            starts = np.arange(0, flat.shape[1], _HOP * piece.shape[2])
            self._peaks.append(np.maximum.reduceat(flat, starts, axis=1))
            yield piece

    def heights(self) -> bytes:
        """(sources, COLUMNS) from 32 to 126, which is text, as a zip's comment should be."""
        peaks = np.concatenate(self._peaks, axis=1)
        columns = np.maximum.reduceat(peaks, np.arange(COLUMNS) * peaks.shape[1] // COLUMNS, axis=1)
        return np.rint(32 + 94 * columns / (columns.max() or 1)).astype(np.uint8).tobytes()
