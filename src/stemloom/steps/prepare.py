"""Split a dataset and decode it into the memory-mapped cache."""

from collections import Counter
from pathlib import Path

from stemloom.audio.decode import read_format
from stemloom.data.demo import is_synthetic
from stemloom.data.genres import GENRES_NAME, find_list, read_genres
from stemloom.data.layouts import MIXTURE, SPLITS, common_sources, find_tracks
from stemloom.data.loading import load_track, usual_format
from stemloom.data.manifest import (
    MANIFEST_NAME,
    DatasetManifest,
    TrackEntry,
    dataset_version,
    hash_track,
)
from stemloom.data.origins import locate
from stemloom.data.prepared import write_track
from stemloom.data.repeats import Sketched, repeats, sketch
from stemloom.data.splits import SplitSettings, assign_splits
from stemloom.data.targets import pick_stems, separated_sources
from stemloom.errors import StemloomError
from stemloom.files import write_json
from stemloom.settings import Settings
from stemloom.steps.events import note, step
from stemloom.steps.handoff import producing


class PrepareSettings(Settings):
    data: str
    version: str
    split: SplitSettings
    max_rates: list[int]  # lower rates at which networks will read the data
    target: str | None = None
    genres: str | None = None  # the hash of their list, which is no part of the version
    code: str


def prepare(settings: str, output: Path) -> None:
    with step("prepare") as current, producing(output) as folder:
        wanted = PrepareSettings.model_validate_json(settings)
        root = locate(wanted.data)
        found = find_tracks(root)
        sources = separated_sources(common_sources(root, found), wanted.target)
        hashes = [hash_track(track) for track in found]
        if dataset_version(found, hashes) != wanted.version:
            raise StemloomError(f"{root}: changed while the run was starting. Run again.")
        tracks, notes = assign_splits(found, wanted.split)
        for text in notes:
            note(text)
        rate, channels = usual_format(
            [read_format(p) for t in tracks for p in sorted({*t.files.values()})]
        )
        rates = {rate} | {min(rate, limit) for limit in wanted.max_rates}
        entries, sketched = [], []
        for index, (track, content) in enumerate(zip(tracks, hashes, strict=True)):
            signals, _ = load_track(track, note, rate, channels)
            mixture = signals.pop(MIXTURE)
            stems = pick_stems(signals, sources)
            sketched.append(sketch(track.name, track.split, stems))
            write_track(folder, index, [*stems, mixture], rate, rates)
            entries.append(
                TrackEntry(
                    name=track.name,
                    split=track.split,
                    content=content,
                    samples=len(mixture),
                    silent=[
                        name for name, stem in zip(sources, stems, strict=True) if not stem.any()
                    ],
                )
            )
            current.progress((index + 1) / len(tracks))
        _check_repeats(root, sketched)
        manifest = DatasetManifest(
            version=wanted.version,
            synthetic=is_synthetic(root),
            sources=sources,
            rate=rate,
            channels=channels,
            tracks=entries,
        )
        write_json(folder / MANIFEST_NAME, manifest.model_dump())
        _keep_genres(root, folder)
        counts = Counter(track.split for track in tracks)
        current.summary = ", ".join(f"{counts[split]} {split}" for split in SPLITS) + " tracks"


def _keep_genres(root: Path, folder: Path) -> None:
    try:
        if path := find_list(root):
            write_json(folder / GENRES_NAME, read_genres(path))
    except StemloomError as error:  # only the report would use them
        note(f"{error} The report will have no genres.")


def _check_repeats(root: Path, sketched: list[Sketched]) -> None:
    for track, other in repeats(sketched):
        text = f"{track.split}/{track.name} is the same audio as {other.split}/{other.name}"
        if (track.split, other.split) == ("test", "train"):
            raise StemloomError(
                f"{root}: {text}, so its scores would mislead. Remove one; "
                "'stemloom data check' lists all."
            )
        note(f"{text}.")
