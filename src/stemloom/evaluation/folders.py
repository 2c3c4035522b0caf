"""Score a folder of estimates against a folder of references, pairing everything by name."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from stemloom.audio.signals import Audio, Stems
from stemloom.datasets.archives import as_folder
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.datasets.sources_file import Rules
from stemloom.datasets.splits import split_of
from stemloom.datasets.targets import pick_stems, separated_sources
from stemloom.datasets.tracks import MIXTURE, Track
from stemloom.datasets.transcripts import LIST_NAME, Transcripts, read_lists, spoken_source
from stemloom.evaluation.estimate_files import Estimate, find_estimates
from stemloom.evaluation.estimates import all_sources, by_name, load_estimates
from stemloom.evaluation.focus import adds_accompaniment
from stemloom.evaluation.lags import Lags, describe_lags
from stemloom.evaluation.scores import ScoredTrack, summarise_tracks, track_scores, write_scores
from stemloom.evaluation.speech import SpeechScorer, advice, load_recogniser
from stemloom.evaluation.stem_roles import ACCOMPANIMENT, VOCALS
from stemloom.evaluation.tracks import TrackScorer
from stemloom.simulation.demo import is_synthetic
from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.events import Note
from stemloom.support.files import files_below
from stemloom.support.ownership import check_replaceable
from stemloom.support.parallel import side_by_side
from stemloom.support.spelling import some

Signals = Mapping[str, Audio]


def evaluate_folders(
    references: Path,
    estimates: Path,
    output: Path | None,
    engine: str,
    note: Note,
    progress: Callable[[float], None],
    align: bool = False,
    rules: Rules | None = None,
    recogniser: str | None = None,
) -> dict[str, Any]:
    """The summary of all paired tracks. Their museval JSON goes to `output`/test."""
    note = cache(note)  # what holds for every track is said once
    true = find_tracks(references, rules, note)
    pairs = _pair(references, by_name(true), estimates, note)
    if output:
        _check_output(output / "test", [track.name for track, _ in pairs])
    transcripts = _transcripts(references, true, note).of([track for track, _ in pairs])
    no_wer = advice(recogniser, true[0].sources, bool(transcripts), "--recogniser ")
    if no_wer:
        note(no_wer)
    listening = load_recogniser(recogniser, true[0].sources, transcripts)

    def speech(name: str, signals: Signals, given: Signals, rate: int) -> dict[str, Any] | None:
        source = spoken_source(signals.keys() & given.keys(), bool(transcripts))
        if not source:
            return None
        heard = signals[source], signals[MIXTURE], rate, transcripts.get(name), listening
        return SpeechScorer(source, *heard).score(given[source])

    synthetic = is_synthetic(references)
    tracks = []
    sources = set()
    lags = {}
    scored = side_by_side(lambda pair: _score(*pair, engine, align, note, speech), pairs)
    for (reference, _), (scores, lag) in zip(pairs, scored, strict=True):
        if lag:
            lags[reference.name] = lag
        if output:
            path = output / "test" / f"{reference.name}.json"
            write_scores(path, scores.frames, synthetic, scores.speech)
        tracks.append(scores)
        sources |= set(scores.whole["snr"]) - ({ACCOMPANIMENT} - set(reference.sources))
        progress(len(tracks) / len(pairs))
    if lags:
        fix = "They are scored without the lag." if align else "Pass --align to remove the lag."
        note(f"{estimates}: {describe_lags(lags)}. {fix}")
    facts = {
        "synthetic": synthetic,
        "lags": lags,
        "aligned": align,
        "by_track": track_scores(tracks),
    }
    return summarise_tracks(tracks, sorted(sources)) | facts


def _check_output(folder: Path, tracks: list[str]) -> None:
    """A folder of scores is read as one system, so none of another may be left in it."""
    present = sorted(folder.glob("[!.]*.json"))
    check_replaceable(*present)
    others = [path.stem for path in present if path.stem not in tracks]
    if others:
        raise UsageError(
            f"{folder}: holds scores of other tracks ({some(others, 3)}), which would be read "
            "together with these. Name a new folder."
        )


def _transcripts(references: Path, tracks: list[Track], note: Note) -> Transcripts:
    """A split's folder, or a track's within it, also takes the list of its dataset."""
    root = as_folder(references.absolute()) if references.is_file() else references
    near = [root.resolve(), root.resolve().parent]
    above = [folder.parent for folder in near if split_of(folder.name)]
    if split_of(near[1].name):
        above.append(near[1])
    paths = [*files_below(root), *filter(Path.is_file, (folder / LIST_NAME for folder in above))]
    return Transcripts(note).add(read_lists(paths), tracks, f" in {references}")


def _pair(
    references: Path, true: dict[str, Track], estimates: Path, note: Note
) -> list[tuple[Track, Estimate]]:
    found = find_estimates(estimates, true, all_sources(true.values()), note)
    folders = {path.parent for track in true.values() for path in track.files.values()}
    if len(true) == len(found) == 1 and folders == {references}:
        return list(zip(true.values(), found.values(), strict=True))
    paired = [name for name in found if name in true]
    if not paired:
        name = next(iter(found))
        (nearest,) = get_close_matches(name, true, n=1, cutoff=0)
        raise StemloomError(
            f"{estimates}: '{name}' has no track of that name in {references}, where the nearest "
            f"is '{nearest}'. Name both alike."
        )
    strays = [part.path for name in found if name not in true for part in found[name].values()]
    if strays:
        note(f"Files that fit no track in {references} are left out: {some(strays)}.")
    splits = {true[name].split for name in paired}
    left = [t.name for t in true.values() if t.split in splits and t.name not in found]
    if left:
        note(f"{len(left)} reference tracks have no estimates and are left out, such as {left[0]}.")
    return [(true[name], found[name]) for name in paired]


def _score(
    reference: Track,
    estimate: Estimate,
    engine: str,
    align: bool,
    note: Note,
    speech: Callable[[str, Signals, Signals, int], dict[str, Any] | None],
) -> tuple[ScoredTrack, Lags]:
    true, rate = load_track(reference, note)
    given, lags = load_estimates(estimate, true, rate, note, align, both=True)
    sources = reference.sources
    signals = dict(true)
    mixture = true.pop(MIXTURE)
    known = [name for name in sources if name in given]
    pair = separated_sources(sources, known[0]) if len(known) == 1 else []
    if pair and set(given) == set(pair):
        sources = pair
    elif adds_accompaniment(sources) and {VOCALS, ACCOMPANIMENT} <= set(given):
        mixture = given[VOCALS] + given[ACCOMPANIMENT]  # so that it is scored as given
    missing = [name for name in sources if name not in given]
    if missing:
        raise StemloomError(
            f"{next(iter(estimate.values())).path.parent}: has no estimate of "
            f"{', '.join(missing)} for '{reference.name}'. Put the source in each file's name."
        )
    scorer = TrackScorer(sources, Stems(pick_stems(true, sources)), mixture, rate)
    scored = scorer.score(reference.name, [Stems([given[name] for name in sources])], engine)
    return replace(scored[0], speech=speech(reference.name, signals, given, rate)), lags
