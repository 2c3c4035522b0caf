"""Give the outputs of a waveform network to other sources than those that it has learnt."""

from stemloom.datasets.layouts.vocabulary import RESTS


def reroute(known: list[str], routes: list[int], sources: list[str]) -> tuple[list[int], list[str]]:
    """The source of each output, with more outputs if need be, and the sources still to be learnt.

    An output keeps its name where it can. A source such as `accompaniment` takes all that are left.
    """
    served = [known[source] for source in routes]
    new = [name for name in sources if name not in served]
    spare = [head for head, name in enumerate(served) if name not in sources]
    rests = [name for name in [*new, *sources] if name in RESTS or name.startswith("no_")]
    named = dict(enumerate(served))
    if len(spare) < len(served) and not set(new) - set(rests[:1]) and rests:
        named |= dict.fromkeys(spare, rests[0])
        return [sources.index(name) for name in named.values()], []
    remainder = rests[:1] if len(set(served)) < len(known) and set(rests[:1]) <= set(new) else []
    learnt = [name for name in new if name not in remainder]
    named |= dict.fromkeys(spare, (rests or learnt or sources)[0])
    named |= zip([*spare, *range(len(served), len(served) + len(learnt))], learnt, strict=False)
    return [sources.index(name) for name in named.values()], learnt or sources
