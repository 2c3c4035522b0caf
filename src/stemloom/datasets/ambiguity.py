"""Whether the names of a dataset's files can be taken for its sources."""

from collections import Counter
from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import combinations

from stemloom.datasets.problems import Level
from stemloom.datasets.sources_file import Rules, sources_of, suggested
from stemloom.datasets.speakers import speakers_among
from stemloom.datasets.tracks import Track
from stemloom.datasets.vocabulary import is_numbered, is_rest, is_source, plain

_MOST_PARTIAL = 10  # sources that only some songs have


def source_problems(
    tracks: list[Track], rules: Rules, guessed: bool
) -> Iterator[tuple[Level, str]]:
    """`guessed` is whether the layout has only the files' names to go by."""
    sources = sorted({source for track in tracks for source in track.sources})
    songs = [set(t.sources) for t in tracks if not t.pooled]
    by_name = guessed and not rules
    reason = _doubt(songs) if by_name else None
    if not tracks:
        fix = "Check its globs." if rules else "Give each song a folder with a file per source."
        yield "error", f"no tracks found. {fix}"
    elif len(sources) < 2:
        yield "error", f"found only {sources}, and a track needs two sources or more."
    elif reason:
        fix = "Correct this sources.yaml, and put it in that folder or name it with --sources:"
        yield "error", f"its sources are unclear, as {reason}. {fix}\n{suggested(sources)}"
    elif by_name and all(map(is_numbered, sources)) and not speakers_among(sources):
        fix = "Voices in no fixed order are called speaker1, speaker2 and so on."
        yield "warning", f"its stems have numbers for names. Each is taken to be one source. {fix}"
    elif by_name and len(sources) > len(tracks) > 1 and not any(map(is_source, sources)):
        fix = "If its folders are the sources instead, name them in a sources.yaml."
        yield "warning", f"has more sources than songs, and none is a known instrument. {fix}"
    for source in sorted(set(sources_of(rules)) - set(sources)):
        yield "warning", f"no file matches the globs of '{source}'."


def _doubt(songs: list[set[str]]) -> str | None:
    """The reason why not, given the names in each song."""
    counts = Counter(name for names in songs for name in names)
    partial = sorted(name for name, count in counts.items() if count < len(songs))
    if len(partial) > _MOST_PARTIAL:
        return f"its stems have {len(counts)} different names"
    for name in partial:
        if is_numbered(name) or (counts[name] == 1 < len(songs) and not is_source(name)):
            return f"only {counts[name]} of its {len(songs)} songs have a stem called '{name}'"
    kinds = {frozenset(names) for names in songs}
    for one, other in combinations(sorted(counts), 2) if len(counts) < 100 else ():
        if one not in partial and other not in partial:
            continue
        apart = not any({one, other} <= names for names in kinds)
        rest = any(map(is_rest, (one, other)))
        alike = SequenceMatcher(None, one, other).ratio() > 0.8
        if plain(one) == plain(other) or (apart and (alike or (rest and len(counts) > 2))):
            return f"'{one}' and '{other}' may be the same source"
    return None
