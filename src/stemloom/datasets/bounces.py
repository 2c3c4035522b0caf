"""Find the files that are sums of other files of their song, whatever they are called."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from stemloom.datasets.file_facts import FileFacts
from stemloom.datasets.layouts.base import Stem
from stemloom.datasets.vocabulary import FAMILIES

_MUSDB = set(FAMILIES)
_MUSDB_SUMS = ("accompaniment", "linear_mixture")  # musdb's converter writes these beside the four
_LEFT_OVER = 0.02  # of a bounce's energy, at most: lossy codecs add noise to each file
_BETTER = 0.25  # of what the likest single file leaves over, at most
_SAME = 1e-6


def find_bounces(songs: list[list[Stem]], facts: FileFacts) -> Iterator[Stem]:
    """Where a song cannot tell, the stems of that name in the other songs do.

    Stem files and MUSDB18's four sources are taken on trust, which spares decoding them.
    """
    suspects = []
    for stems in ([s for s in song if s.parts[0].stream is None] for song in songs):
        if {stem.source for stem in stems} >= _MUSDB:
            yield from (stem for stem in stems if stem.source in _MUSDB_SUMS)
            stems = [stem for stem in stems if stem.source not in _MUSDB_SUMS]
        if len(stems) > 2 and sorted(stem.source for stem in stems) != sorted(_MUSDB):
            suspects.append(stems)
    facts.learn((part.path for song in suspects for s in song for part in s.parts), folded=True)
    verdicts = list[tuple[Stem, bool | None]]()
    votes = Counter[str]()
    for stems in suspects:
        if all(part.path in facts.known for stem in stems for part in stem.parts):
            folds = np.array([_fold(stem, facts) for stem in stems])
            verdicts += zip(stems, _sums_among(folds), strict=True)
    for stem, verdict in verdicts:
        votes[stem.source] += {True: 1, False: -1, None: 0}[verdict]
    yield from (
        s for s, verdict in verdicts if verdict or (verdict is None and votes[s.source] > 0)
    )


def _fold(stem: Stem, facts: FileFacts) -> np.ndarray:
    texts = [facts.known[part.path].fold for part in stem.parts]
    return np.sum([np.frombuffer(bytes.fromhex(text), "<f4") for text in texts], 0, float)


def _sums_among(folds: np.ndarray) -> list[bool | None]:
    """For each of (stems, width), whether it is a sum of two or more of the others.

    None where the song cannot tell: the stem is silent, or the same as another.
    """
    from scipy.optimize import nnls  # slow to import, and most datasets never come here

    norms = np.linalg.norm(folds, axis=1)
    units = folds / np.where(norms > 0, norms, 1)[:, None]
    verdicts: list[bool | None] = []
    for index, unit in enumerate(units):
        others = np.delete(units, index, axis=0)
        alone = 1 - max(0, (others @ unit).max()) ** 2
        if not norms[index] or alone < _SAME:
            verdicts.append(None)
            continue
        left = nnls(others.T, unit, maxiter=50 * len(others))[1] ** 2
        if left < min(_LEFT_OVER, _BETTER * alone):
            verdicts.append(True)
        else:
            verdicts.append(None if alone < _LEFT_OVER else False)
    return verdicts
