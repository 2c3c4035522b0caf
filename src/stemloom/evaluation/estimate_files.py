"""Find the estimates in a folder, however a separator has laid them out."""

from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from stemloom.audio.names import INPUT_SUFFIXES, base_name, is_stem_file, stream_names
from stemloom.datasets.splits import split_of
from stemloom.datasets.tracks import Part
from stemloom.evaluation.estimate_names import Meaning, PathReader
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.files import files_below
from stemloom.support.spelling import folded, some

Estimate = dict[str, Part]  # a track's stems
_Claim = tuple[tuple[bool, int, bool], Part]  # the lowest rank wins


def find_estimates(
    folder: Path, tracks: Collection[str], sources: Collection[str], note: Note
) -> dict[str, Estimate]:
    """Each under the one of `tracks` that it stands for, or else under its own name."""
    paths = [path for path in files_below(folder) if path.suffix.lower() in INPUT_SUFFIXES]
    reader = PathReader(tracks, sources)
    claims: dict[tuple[str, str], list[_Claim]] = defaultdict(list)
    for path in paths:
        folders = path.relative_to(folder).parts[:-1] or (folder.absolute().name,)
        # Where a name occurs in several splits, the test track is meant.
        aside = any(split_of(name, exact=True) not in (None, "test") for name in folders)
        if is_stem_file(path):
            own = reader.track(base_name(path))
            streams = enumerate(stream_names(path)[1:], 1)
            held = [(Meaning(own, folded(label), 0), Part(path, n)) for n, label in streams]
        else:
            held = [(reader.read(folders, path.stem), Part(path))]
        for (track, stem, doubt), part in held:
            if stem:
                claims[track, stem].append(((aside, doubt, is_stem_file(path)), part))
    found: dict[str, Estimate] = defaultdict(dict)
    guesses = []
    for (track, stem), rivals in sorted(claims.items()):
        (rank, part), *others = sorted(rivals, key=lambda claim: claim[0])
        if others and others[0][0] == rank and track in tracks:
            raise StemloomError(
                f"{folder}: has two estimates of {stem} for '{track}', {part.path} and "
                f"{others[0][1].path}. Give each separator its own folder."
            )
        found[track][stem] = part
        if rank[1]:
            guesses.append(f"{part.path.relative_to(folder)} as {stem} of '{track}'")
    if not found:
        raise StemloomError(f"{folder}: no tracks found. Expected <track>/<source>.wav inside.")
    if guesses:
        note(f"{folder}: names that fit only in part are read as follows: {some(guesses, 4)}.")
    used = {part.path for stems in found.values() for part in stems.values()}
    left = [path.relative_to(folder) for path in paths if path not in used]
    if left:
        note(f"{folder}: files that name no stem, or repeat one, are left out: {some(left)}.")
    return dict(found)
