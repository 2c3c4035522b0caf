"""Get back the data that a manifest describes, and refuse anything else."""

import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from stemloom.audio.names import AUDIO_SUFFIXES, MUSDB_STREAMS, base_name, is_stem_file
from stemloom.audio.signals import Signal, Stems
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import Dataset
from stemloom.datasets.file_facts import FileFacts
from stemloom.datasets.files import Datasets
from stemloom.datasets.layouts.base import normal
from stemloom.datasets.survey import hash_track
from stemloom.datasets.targets import pick_stems
from stemloom.datasets.tracks import MIXTURE, Part, Parts, Track
from stemloom.store.dataset_files import open_files
from stemloom.store.manifest import DatasetManifest, TrackEntry
from stemloom.store.origins import join_origins, local_paths, locate, split_origins
from stemloom.store.storage import open_store
from stemloom.support.copies import ignore_record
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.files import files_below

FIX = "Name a copy of the original with --data."


def moved(recorded: str, copy: str | None) -> str:
    """A run's data at its new place, with the rules for its sources that the run had."""
    return join_origins(split_origins(copy or recorded)[0], split_origins(recorded)[1])


def reload_tracks(
    data: str, manifest: DatasetManifest, indices: list[int]
) -> Iterator[tuple[str, Signal, Stems]]:
    """Each track's name, mixture and stems."""
    _check_present(data)
    with open_files(data) as files:
        tracks = _Tracks(files, manifest)
        for entry in map(manifest.tracks.__getitem__, indices):
            track = tracks.matching(entry)
            if not track:
                raise StemloomError(f"{data}: '{entry.name}' has changed or is gone. {FIX}")
            with files.reading({path: files.mark(path) for path in track.paths}):
                signals, _ = load_track(track, lambda _: None, manifest.rate, manifest.channels)
            mixture = signals.pop(MIXTURE)
            yield entry.name, mixture, Stems(pick_stems(signals, manifest.sources))


def copy_dataset(data: str, manifest: DatasetManifest, target: Path, note: Note) -> None:
    """Of several datasets, each gets a numbered folder."""
    _check_present(data)
    origins, rules = split_origins(data)
    roots = list(map(locate, origins))
    with open_files(join_origins(list(map(str, roots)), rules)) as files:
        tracks = _Tracks(files, manifest)
        same = all(map(tracks.matching, manifest.tracks))
        added = tracks.count - len(manifest.tracks)
    if not same or (added > 0 and manifest.format_version > 1):
        raise StemloomError(f"{data}: is no longer version {manifest.version[:12]}. {FIX}")
    if added > 0:  # they may have been there, in folders that the run's release passed over
        note(f"{data}: has {added} tracks that the run did not read. They are copied too.")
    for number, root in enumerate(roots, 1):
        shutil.copytree(root, target / str(number) if roots[1:] else target, ignore=ignore_record)


class _Tracks:
    def __init__(self, files: Datasets, manifest: DatasetManifest) -> None:
        self.facts = FileFacts(files, open_store())
        self.named = defaultdict[str, list[Track]](list)
        findings = [Dataset(member.root, files.rules, self.facts) for member in files.members]
        sources = [source for found in findings for source in found.sources]
        tracks = [track.with_sources(sources) for found in findings for track in found.tracks]
        self.count = len(tracks)
        if manifest.format_version == 1:
            tracks += _literal_tracks(files.members[0].root)
        for track in tracks:
            self.named[track.name].append(track)

    def matching(self, entry: TrackEntry) -> Track | None:
        """Tracks of one name from several datasets were told apart by a number."""
        for name in dict.fromkeys([entry.name, re.sub(r" \(\d+\)$", "", entry.name)]):
            for track in self.named[name]:
                self.facts.learn(track.paths)
                known = self.facts.known
                readable = all(path in known for path in track.paths)
                if readable and hash_track(track, known) == entry.content:
                    return track
        return None


def _literal_tracks(root: Path) -> list[Track]:
    """As manifests of format 1 have them: each file of a folder is a source of its own name."""
    tracks = []
    folders = defaultdict[Path, dict[str, Path]](dict)
    for path in files_below(root):
        if is_stem_file(path):
            parts: dict[str, Parts] = {
                name: (Part(path, n),) for n, name in enumerate(MUSDB_STREAMS)
            }
            tracks.append(Track(normal(base_name(path)), "", parts))
        elif path.suffix.lower() in AUDIO_SUFFIXES:
            folders[path.parent][normal(path.stem).lower()] = path
    return tracks + [Track.of_files(normal(path.name), "", own) for path, own in folders.items()]


def _check_present(data: str) -> None:
    for path in local_paths(data):
        if not path.exists():
            raise StemloomError(f"{path}: the model's data is not on this machine. {FIX}")
