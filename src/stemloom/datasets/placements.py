"""Which files went to which source, and which tracks to which split, for `data check`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from stemloom.datasets.layouts.base import Stem, normal
from stemloom.datasets.sources_file import Choice
from stemloom.datasets.tracks import MIXTURE, SPLITS, Track
from stemloom.datasets.vocabulary import is_mixture
from stemloom.support.spelling import some

_SHOWN = 8
_SHOWN_CAUGHT = 24  # more, as this is where a file goes that its glob has missed


class Placement(NamedTuple):
    stem: Stem
    choice: Choice

    @property
    def names(self) -> list[str]:
        """What decided its source: a label, a file's name, or the folder's before it."""
        stem = self.stem
        paths = [part.path for part in stem.parts]
        if stem.names and normal(paths[0].name) not in stem.names:
            return [stem.names[0]]
        by_folder = not stem.names or normal(paths[0].parent.name).lower() == stem.source
        return [normal(f"{p.parent.name}/{p.name}" if by_folder else p.name) for p in paths]


def placed(placements: list[Placement], tracks: list[Track]) -> dict[str, Any]:
    return {
        "source_files": _counted(placements),
        "catch_all_files": _counted(each for each in placements if each.choice.catch_all),
        "split_tracks": {s: [track.name for track in tracks if track.split == s] for s in SPLITS},
    }


def _counted(placements: Iterable[Placement]) -> dict[str, dict[str, int]]:
    """How often each name occurs. One of each instrument comes first, for a list that is cut."""
    counts = defaultdict[str, Counter[str]](Counter)
    firsts = dict[tuple[str | None, str], str]()
    for each in placements:
        counts[str(each.choice.source)].update(each.names)
        firsts.setdefault((each.choice.source, each.stem.source), each.names[0])
    leading = set(firsts.values())
    return {
        source: dict(sorted(counts[source].most_common(), key=lambda item: item[0] not in leading))
        for source in sorted(counts)
    }


def placed_in_words(facts: dict[str, Any]) -> Iterator[str]:
    """A mixture that is called one goes without saying."""
    if not facts["sources"]:
        return
    yield "Files by source:"
    for source, counts in facts["source_files"].items():
        caught = facts["catch_all_files"].get(source, {})
        named = {name: count for name, count in counts.items() if name not in caught}
        if source == MIXTURE:
            named = {n: count for n, count in named.items() if not is_mixture(Path(n).stem.lower())}
        if named:
            yield f"  {source}: {_listed(named, _SHOWN)}"
        if caught:
            yield f"  {source}, by a catch-all: {_listed(caught, _SHOWN_CAUGHT)}"
    yield "Tracks by split:"
    for split, names in facts["split_tracks"].items():
        yield f"  {split}: {some(names, _SHOWN) or 'none'}"


def _listed(counts: dict[str, int], most: int) -> str:
    return some((f"{name} ({n})" if n > 1 else name for name, n in counts.items()), most)
