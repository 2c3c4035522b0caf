"""Find the same audio in two splits, also under another name, gain or codec."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

_WIDTH = 509  # a prime, so that no pitch folds onto itself
_ALIKE = 0.95  # the correlation that each stem must reach


@dataclass(frozen=True)
class Sketched:
    name: str
    split: str
    sketches: np.ndarray  # (sources, width), each of unit norm, or zero if it is silent


def sketch(name: str, split: str, stems: Sequence[np.ndarray]) -> Sketched:
    """Fold each stem (samples, channels) onto itself with random signs. Correlations survive."""
    rows = -(-len(stems[0]) // _WIDTH)
    signs = np.where(np.random.default_rng(0).random(rows) < 0.5, 1, -1).astype(np.float32)
    folded = []
    for stem in stems:
        mono = sum(stem.T[1:], stem.T[0])
        mono = mono if mono.any() else stem.T[0]
        folded.append(
            signs @ np.pad(mono - mono.mean(), (0, -len(mono) % _WIDTH)).reshape(rows, -1)
        )
    norms = np.linalg.norm(folded, axis=1, keepdims=True)
    return Sketched(name, split, np.array(folded) / np.where(norms > 0, norms, 1))


def repeats(tracks: list[Sketched]) -> Iterator[tuple[Sketched, Sketched]]:
    """Pairs in different splits of which all stems are alike. The first is not in `train`."""
    sketches = np.array([track.sketches for track in tracks])
    for track in tracks:
        if track.split == "train" or not track.sketches.any():
            continue
        silent = ~sketches.any(2) & ~track.sketches.any(1)
        alike = np.abs(np.einsum("tjw,jw->tj", sketches, track.sketches)) > _ALIKE
        for other in (tracks[index] for index in np.flatnonzero((alike | silent).all(1))):
            if other.split == "train" or (track.split, other.split) == ("test", "valid"):
                yield track, other
