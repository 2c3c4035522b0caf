"""Find the estimates in a folder, however a separator has laid them out."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

from stemloom.audio.names import INPUT_SUFFIXES, base_name, is_stem_file, stream_names
from stemloom.datasets.splits import split_of
from stemloom.datasets.tracks import MIXTURE, Part, Track
from stemloom.datasets.vocabulary import is_mixture
from stemloom.evaluation.estimate_names import Meaning, PathReader
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.files import files_below
from stemloom.support.spelling import Names, folded, some

SPEECH = "speech"

Estimate = dict[str, Part]  # a track's stems
_Claim = tuple[tuple[bool, int, bool], Part]  # the lowest rank wins


def find_estimates(
    folder: Path,
    tracks: Collection[str] | Mapping[str, Track],
    sources: Collection[str],
    note: Note,
) -> dict[str, Estimate]:
    """Each under the one of `tracks` that it stands for, or else under its own name."""
    listed = files_below(folder, None, lambda path, why, _: note(f"{path}: {why}"), INPUT_SUFFIXES)
    paths = [path for path in listed if path.suffix.lower() in INPUT_SUFFIXES]
    aliases = _file_names(tracks) if isinstance(tracks, Mapping) else {}
    reader = PathReader([*tracks, *aliases], sources)
    enhanced: dict[tuple[str, str], list[_Claim]] = defaultdict(list)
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
                rank = (aside, doubt, is_stem_file(path))
                claims[aliases.get(track, track), stem].append((rank, part))
            elif SPEECH in sources and len(sources) == 2:  # an enhancer keeps its input's name
                named = reader.track_in(path.stem)
                if named:
                    enhanced[aliases.get(named, named), SPEECH].append(((aside, 1, False), part))
    with_stems = {track for track, _ in claims}
    claims |= {key: rivals for key, rivals in enhanced.items() if key[0] not in with_stems}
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


def _file_names(tracks: Mapping[str, Track]) -> dict[str, str]:
    """{name: track}, for the name of a mixture's file, or the one that all its stems' files have.

    A separator names its output after that file, while the track's name may hold the speaker too.
    """
    owners = defaultdict[str, set[str]](set)
    for name, track in tracks.items():
        shared = {base_name(path) for path in track.paths}
        mixtures = {base_name(part.path) for part in track.parts.get(MIXTURE, ())}
        for own in shared if len(shared) == 1 and len(track.all_parts) > 1 else mixtures:
            owners[own].add(name)
    known = Names(tracks)
    free = [own for own in owners if not known.find(own) and not is_mixture(own.lower())]
    return {own: min(owners[own]) for own in free if len(owners[own]) == 1}
