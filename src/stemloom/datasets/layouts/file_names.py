"""From the names of a song's files to the names of its sources."""

import os
import re
from collections import Counter
from pathlib import Path

from stemloom.datasets.layouts.base import Stem, normal
from stemloom.datasets.tracks import MIXTURE, Part
from stemloom.datasets.vocabulary import is_mixture, is_source

_GAP = " _.-\N{EN DASH}"
# After a gap, alone, or as a capital after a small letter.
_SIDE = re.compile(r"(.*?)(?:[ ._-]+|^|(?<=[a-z])(?=[LR]))[(\[]?(?i:(l|left)|r|right)[)\]]?")
_NUMBER = re.compile(r"^(\d+[ ._-]+|\d\d+)(?=[^\W\d_])")


def bare(path: Path) -> str:
    return normal(path.stem).lower()


def stems_of(paths: list[Path], titles: list[str]) -> list[Stem]:
    """A stem for each file, or for each pair of halves. `titles` are what the song is called."""
    joined = join_halves(paths)
    names = _unnumbered([_untitled(name, titles) for name, _ in joined])
    names = _unnumbered([_untitled(name, titles) for name in names])
    names = _without_common_ends(names)
    labels = [MIXTURE if is_mixture(name) else name for name in _unnumbered(names)]
    return [
        Stem(label, parts, names_of(parts))
        for label, (_, parts) in zip(labels, joined, strict=True)
    ]


def names_of(parts: tuple[Part, ...]) -> tuple[str, ...]:
    return tuple(normal(name) for part in parts for name in (part.path.name, part.path.stem))


def join_halves(paths: list[Path], lone: bool = False) -> list[tuple[str, tuple[Part, ...]]]:
    """Each name with its file, or with the two that end in L and R.

    In a source's own folder, the two may be `lone`, with no other name.
    """
    halves: dict[tuple[str, str, int], Path] = {}
    for path in paths:
        found = _SIDE.fullmatch(normal(path.stem))
        if found:
            halves[found[1].lower(), path.suffix, 0 if found[2] else 1] = path
    joined: list[tuple[str, tuple[Part, ...]]] = []
    for (name, suffix, side), left in halves.items():
        right = halves.get((name, suffix, 1))
        if side == 0 and (name or lone) and right:
            joined.append((name, (Part(left, side=0), Part(right, side=1))))
    taken = {part.path for _, parts in joined for part in parts}
    return joined + [(bare(path), (Part(path),)) for path in paths if path not in taken]


def _untitled(name: str, titles: list[str]) -> str:
    """Less the song's name at either end. A file that has no other name is the mixture."""
    if is_source(name) or name.isdigit():
        return name
    for title in sorted(titles, key=len, reverse=True):
        pattern = r"[\W_]*".join(re.findall(r"[^\W_]+", title.lower()))
        if not pattern:
            continue
        if re.fullmatch(rf"{pattern}\W*", name):
            return MIXTURE
        for form in (
            rf"{pattern}[)\]]?[{re.escape(_GAP)}]+(.+)",
            rf"(.+?)[{re.escape(_GAP)}]+{pattern}",
        ):
            found = re.fullmatch(form, name)
            if found:
                return _unbracketed(found[1])
    return name


def _unnumbered(names: list[str]) -> list[str]:
    """A number stays where it alone tells two files apart."""
    short = [_NUMBER.sub("", name) for name in names]
    meanings = Counter(new for _, new in set(zip(names, short, strict=True)))
    return [new if meanings[new] == 1 else old for old, new in zip(names, short, strict=True)]


def _without_common_ends(names: list[str]) -> list[str]:
    """Less a beginning or an ending that all share, if an instrument's name is then left."""
    stems = [name for name in names if not is_mixture(name)]
    if len(set(stems)) < 2 or all(map(is_source, stems)):
        return names
    start = _shared(stems)
    end = _shared([name.removeprefix(start)[::-1] for name in stems])[::-1]
    short = [_unbracketed(name.removeprefix(start).removesuffix(end)) for name in names]
    told = any(is_source(name) or is_mixture(name) for name in set(short) - set(names))
    return short if told and all(short) else names


def _shared(names: list[str]) -> str:
    common = os.path.commonprefix(names)  # noqa: RUF071 (these are no paths)
    return common[: max(map(common.rfind, _GAP)) + 1]


def _unbracketed(name: str) -> str:
    found = re.fullmatch(r"[(\[]([^()\[\]]+)[)\]]", name)
    return found[1] if found else name


def split_name(name: str) -> tuple[str, str]:
    """The song and the source in a name such as `Song 1 - Lead Vocals`."""
    found = re.fullmatch(r"(.+?)[ _-]*\(([^()]+)\)(_[^()]*)?", name)
    if found:
        return found[1], found[2].lower()
    gaps = list(re.finditer(f"[{re.escape(_GAP)}]+", name))
    cuts = [("", name), *((name[: gap.start()], name[gap.end() :]) for gap in gaps)]
    for song, source in [*cuts, *(cut[::-1] for cut in reversed(cuts))]:
        label = source.lower()
        if (is_source(label) or is_mixture(label)) and not label[0].isdigit():
            return song, label
    return cuts[-1][0], cuts[-1][1].lower()
