"""The sources that count: for the search, the headline, the ranking and the gate."""

from collections.abc import Sequence

from stemloom.datasets.vocabulary import is_synonym
from stemloom.evaluation.stem_roles import ACCOMPANIMENT, VOCALS
from stemloom.support.errors import UsageError, nearest


def adds_accompaniment(sources: list[str]) -> bool:
    return VOCALS in sources and ACCOMPANIMENT not in sources and len(sources) > 2


def targets_of(sources: list[str]) -> list[str]:
    """All that is scored: the sources, and after them an accompaniment that is their sum."""
    return [*sources, ACCOMPANIMENT] if adds_accompaniment(sources) else sources


def sources_among(targets: list[str]) -> list[str]:
    others = [name for name in targets if name != ACCOMPANIMENT]
    return others if adds_accompaniment(others) else targets


def counted(focus: Sequence[str], sources: list[str]) -> list[str]:
    """The targets that `focus` names, under the data's names. With no focus, all the sources."""
    targets = targets_of(sources)
    found = set()
    for name in (name.lower() for name in focus):
        alike = [name] if name in targets else [t for t in targets if is_synonym(t, name)]
        if name == ACCOMPANIMENT and not alike and VOCALS in sources:  # beside one other source
            alike = [source for source in sources if source != VOCALS]
        if len(alike) != 1:
            raise UsageError(f"focus: the data has no source '{name}'. {nearest(name, targets)}")
        found.add(alike[0])
    return [target for target in targets if target in found] or sources
