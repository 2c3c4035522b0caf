"""Which of the data's sources each of a parent's becomes: by its name, or else by its sound."""

import numpy as np

from stemloom.datasets.vocabulary import counterpart, is_rest, meaning
from stemloom.models.waveform import UNUSED
from stemloom.separation.estimator import Estimator
from stemloom.store.prepared import PreparedDataset

Pairs = dict[str, str]  # a source of the parent -> one of the data

_TRACKS = 8
_SECONDS = 10  # from the middle of each
_LEAST_LIKENESS = 0.1


def pair_by_name(known: list[str], sources: list[str], given: Pairs) -> Pairs:
    """A source such as `accompaniment` takes what is left, once all others have their pair."""
    found = {name: given.get(name) or counterpart(name, sources) for name in known}
    pairs = {name: source for name, source in found.items() if source}
    lacking = unserved(sources, pairs)
    rests = [name for name in lacking or sources if is_rest(meaning(name))]
    if len(rests) == 1 and len(lacking) <= 1:
        return {name: pairs.get(name, rests[0]) for name in known}
    return pairs


def unserved(sources: list[str], pairs: Pairs) -> list[str]:
    return [name for name in sources if name not in pairs.values()]


def likeness_on_valid(parent: Estimator, data: PreparedDataset) -> np.ndarray:
    """The correlation of each of its estimates with each true stem: (its sources, the data's)."""
    rate = data.manifest.rate
    products = np.zeros((parent.sources, len(data.manifest.sources)))
    estimated_power = np.zeros(parent.sources)
    true_power = np.zeros(len(data.manifest.sources))
    tracks = data.indices("valid")
    for index in tracks[:: max(1, len(tracks) // _TRACKS)][:_TRACKS]:
        mixture, stems = data.track(index)
        start = max(0, (len(mixture) - _SECONDS * rate) // 2)
        span = slice(start, min(start + _SECONDS * rate, len(mixture)))
        estimates = parent.estimate(mixture[span], rate)[:, :].reshape(parent.sources, -1)
        true = stems[:, span].reshape(len(true_power), -1)
        products += estimates @ true.T
        estimated_power += np.square(estimates).sum(1)
        true_power += np.square(true).sum(1)
    return products / np.sqrt(np.outer(estimated_power, true_power) + 1e-30)


def pair_by_sound(
    known: list[str], sources: list[str], pairs: Pairs, likeness: np.ndarray
) -> tuple[Pairs, list[str]]:
    """Pairs for the parent's other sources, and the sources that take one over and must be learnt.

    Each source that has no pair gets one, as far as they reach. The rest go where they fit best.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    spare = [name for name in known if name not in pairs]
    lacking = unserved(sources, pairs)
    rows = likeness[[known.index(name) for name in spare]]
    heard = {name: sources[row.argmax()] for name, row in zip(spare, rows, strict=True)}
    scores = rows[:, [sources.index(name) for name in lacking]]
    untrained = []
    for row, column in zip(*linear_sum_assignment(scores, maximize=True), strict=True):
        if heard[spare[row]] != lacking[column] or scores[row, column] < _LEAST_LIKENESS:
            untrained.append(lacking[column])
        heard[spare[row]] = lacking[column]
    return heard, untrained


def reroute(known: list[str], routes: list[int], sources: list[str], pairs: Pairs) -> list[int]:
    """The source of each output of a network, with a new output for each source that needs one.

    What the parent leaves as the rest of the mixture stays the rest.
    """
    lacking = unserved(sources, pairs)
    remainder = next((pairs[name] for j, name in enumerate(known) if j not in routes), None)
    if not remainder and len(lacking) == 1 and is_rest(meaning(lacking[0])):
        remainder = lacking.pop()
    named = [remainder if route == UNUSED else pairs[known[route]] for route in routes]
    return [sources.index(n) if n and n != remainder else UNUSED for n in named + lacking]
