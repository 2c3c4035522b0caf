"""Score a folder of estimates against a folder of references, pairing everything by name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from stemloom.audio.resample import resample
from stemloom.data.demo import is_synthetic
from stemloom.data.layouts import MIXTURE, Track, find_tracks, folder_track
from stemloom.data.loading import Note, decode_track, load_track, match_channels, match_length
from stemloom.errors import StemloomError
from stemloom.evaluation.scores import ScoredTrack, summarise_tracks, write_scores
from stemloom.evaluation.tracks import ACCOMPANIMENT, VOCALS, TrackScorer, adds_accompaniment
from stemloom.parallel import map_tracks


def evaluate_folders(
    references: Path,
    estimates: Path,
    output: Path | None,
    engine: str,
    note: Note,
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """The summary of all paired tracks. Their museval JSON goes to `output`/test."""
    pairs = _pair(references, estimates, note)
    synthetic = is_synthetic(references)
    tracks, sources = [], set()
    scored = map_tracks(lambda pair: _score(*pair, engine, note), pairs)
    for (reference, _), scores in zip(pairs, scored, strict=True):
        if output:
            write_scores(output / "test" / f"{reference.name}.json", scores.frames, synthetic)
        tracks.append(scores)
        sources |= set(scores.frames) & set(reference.sources)
        progress(len(tracks) / len(pairs))
    return summarise_tracks(tracks, sorted(sources)) | {"synthetic": synthetic}


def _tracks(folder: Path) -> list[Track]:
    """A folder that holds stems and no tracks is itself one track."""
    tracks = find_tracks(folder)
    if not tracks and (single := folder_track(folder, "test")):
        return [single]
    if not tracks:
        raise StemloomError(f"{folder}: no tracks found. Expected <track>/<source>.wav inside.")
    return tracks


def _pair(references: Path, estimates: Path, note: Note) -> list[tuple[Track, Track]]:
    true, estimated = _tracks(references), _tracks(estimates)
    if len(true) == len(estimated) == 1 and folder_track(references, "test"):
        return [(true[0], estimated[0])]
    # Where a name occurs in several splits, the test track is meant.
    by_name = {track.name: track for track in sorted(true, key=lambda t: t.split == "test")}
    for track in estimated:
        if track.name not in by_name:
            raise StemloomError(
                f"{estimates}: '{track.name}' has no track of that name in {references}. "
                "Name both alike."
            )
    pairs = {track.name: (by_name[track.name], track) for track in estimated}
    splits = {reference.split for reference, _ in pairs.values()}
    if left := [t.name for t in true if t.split in splits and t.name not in pairs]:
        note(f"{len(left)} reference tracks have no estimates and are left out, such as {left[0]}.")
    return list(pairs.values())


def _score(reference: Track, estimate: Track, engine: str, note: Note) -> ScoredTrack:
    true, rate = load_track(reference, note)
    given = _load_like(estimate, true[MIXTURE], rate, note)
    sources, mixture = reference.sources, true[MIXTURE]
    derived = adds_accompaniment(sources) and {VOCALS, ACCOMPANIMENT} <= set(given)
    if derived:  # the accompaniment is scored as given
        mixture = given[VOCALS] + given[ACCOMPANIMENT]
    if adds_accompaniment(sources) and set(given) <= {VOCALS, ACCOMPANIMENT} and VOCALS in given:
        true[ACCOMPANIMENT] = np.sum([true[name] for name in sources if name != VOCALS], axis=0)
        given[ACCOMPANIMENT], sources = mixture - given[VOCALS], [ACCOMPANIMENT, VOCALS]
    if missing := [name for name in sources if name not in given]:
        raise StemloomError(
            f"{next(iter(estimate.files.values())).parent}: has no estimate of "
            f"{', '.join(missing)}. Name each file after its source."
        )
    scorer = TrackScorer(sources, np.stack([true[name] for name in sources]), rate, engine)
    return scorer.track(reference.name, np.stack([given[name] for name in sources]), mixture)


def _load_like(track: Track, like: np.ndarray, rate: int, note: Note) -> dict[str, np.ndarray]:
    """The track's sources at the rate, length and channel count of the references."""
    signals = {}
    for name, (audio, own_rate) in decode_track(track).items():
        if name != MIXTURE:
            path = track.files[name]
            audio = match_channels(resample(audio, own_rate, rate), like.shape[1], path)
            signals[name] = match_length(audio, len(like), rate, path, note)
    return signals
