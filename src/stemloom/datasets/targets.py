"""One source against the rest, for recipes that separate two."""

from stemloom.audio.signals import Signal, total
from stemloom.datasets.vocabulary import LEADS
from stemloom.support.errors import UsageError, nearest

AUTO = "auto"


def lead_source(sources: list[str], target: str | None) -> str:
    """The source to estimate where the other is only what remains."""
    if target in sources:
        return str(target)
    if target not in (None, AUTO):
        raise UsageError(f"target: the data has no source '{target}'. {nearest(target, sources)}")
    usual = [name for name in LEADS if name in sources]
    if usual:
        return usual[0]
    if len(sources) > 2:
        raise UsageError(f"target: choose one of {', '.join(sources)}, as in --set target=NAME.")
    return sources[0]


def separated_sources(sources: list[str], target: str | None) -> list[str]:
    """The sources of the model: all of them, or the target and the sum of the others."""
    if target is None:
        return sources
    lead = lead_source(sources, target)
    if len(sources) == 2:
        return sources
    rest = "accompaniment" if lead == "vocals" else f"no_{lead}"
    while rest in sources:
        rest += "_all"
    return sorted([lead, rest])


def pick_stems(stems: dict[str, Signal], sources: list[str]) -> list[Signal]:
    """A source that is no stem is the sum of the stems that are not among `sources`."""
    others = [audio for name, audio in stems.items() if name not in sources]
    return [stems[name] if name in stems else total(others) for name in sources]
