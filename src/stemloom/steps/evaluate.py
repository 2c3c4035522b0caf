"""Separate a shard of the test split and score it: the model, its members, filters and baselines.

Separation and scoring are one step because the estimates of all systems are many times the size
of the test set, and are never needed again.
"""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from stemloom.audio.encode import write_wav
from stemloom.audio.signal_files import named_on_disk
from stemloom.audio.signals import Audio, Named, Stems
from stemloom.datasets.transcripts import spoken_source
from stemloom.evaluation.focus import targets_of
from stemloom.evaluation.scores import (
    CURVE_MARK,
    ScoredTrack,
    median,
    summarise_tracks,
    write_scores,
)
from stemloom.evaluation.shards import Shard, write_exact
from stemloom.evaluation.speech import SpeechScorer, load_recogniser
from stemloom.evaluation.systems import Systems
from stemloom.evaluation.tracks import TRUTH, TrackScorer
from stemloom.metrics.makeup import Makeup
from stemloom.metrics.recognition import Recogniser
from stemloom.metrics.tally import Tally
from stemloom.models.devices import pick_device
from stemloom.reporting.activity import liveliest
from stemloom.reporting.report import examples
from stemloom.reporting.tables import format_db
from stemloom.separation.bundle import read_bundle
from stemloom.store.prepared import PreparedDataset, read_transcripts
from stemloom.support.events import note, step
from stemloom.support.files import staged_folder
from stemloom.support.host import map_large_arrays
from stemloom.support.parallel import side_by_side


def evaluate(dataset: Path, bundle: Path, settings: str, output: Path) -> None:
    """Write scores/<system>/test/<track>.json, audio examples and the records to join."""
    shard = Shard.model_validate(json.loads(settings))
    with step(shard.label) as current, staged_folder(output) as folder:
        map_large_arrays()
        data = PreparedDataset(dataset)
        manifest = read_bundle(bundle)
        device = pick_device(shard.device)
        transcripts = read_transcripts(dataset)
        compared = Systems(bundle, manifest, device, shard.systems == "main", _parents(shard))
        passages = examples.Passages(folder, targets_of(manifest.sources), data.manifest.rate)
        recogniser = load_recogniser(shard.recogniser, data.manifest.sources, transcripts, device)
        if shard.notice:
            note(shard.notice)
        head = {"model": compared.model, "engine": shard.engine, "focus": shard.focus}
        scores = []

        def score(index: int) -> dict[str, ScoredTrack]:
            listener = _speech_scorer(data, index, transcripts, recogniser)
            return _score_track(data, index, compared, listener, shard, passages, folder)

        scored = side_by_side(score, shard.tracks)
        for index, systems in zip(shard.tracks, scored, strict=True):
            write_exact(folder, index, head, systems)
            scores.append(systems[compared.model])
            current.progress(len(scores) / len(shard.tracks))
        model = summarise_tracks(scores, manifest.sources, shard.focus)
        current.summary = f"mean test SDR {format_db(model['mean_sdr'])} dB"
        if shard.count > 1:
            current.summary += f" on its {len(scores)} tracks"
        if data.manifest.synthetic:
            current.summary += " (synthetic)"


def _parents(shard: Shard) -> list[tuple[Path, dict[str, str]]]:
    if not shard.parents:
        return []
    from stemloom.registry.parents import parent_folder  # MLflow is slow to import

    return [(parent_folder(p["model"], p["digest"]), p["pairs"]) for p in shard.parents]


def _speech_scorer(
    data: PreparedDataset, index: int, transcripts: dict[str, str], recogniser: Recogniser | None
) -> SpeechScorer | None:
    sources = data.manifest.sources
    rate = data.manifest.rate
    source = spoken_source(sources, bool(transcripts))
    if not source:
        return None
    mixture, references = data.track(index)
    text = transcripts.get(data.manifest.tracks[index].name)
    return SpeechScorer(source, references[sources.index(source)], mixture, rate, text, recogniser)


def _score_track(
    data: PreparedDataset,
    index: int,
    compared: Systems,
    listener: SpeechScorer | None,
    shard: Shard,
    passages: examples.Passages,
    folder: Path,
) -> dict[str, ScoredTrack]:
    sources = data.manifest.sources
    rate = data.manifest.rate
    name = data.manifest.tracks[index].name
    mixture, references = data.track(index)
    scorer = TrackScorer(sources, references, mixture, rate)
    true = scorer.with_accompaniment(references)
    is_example = index in data.indices("test")[: examples.TRACKS]
    heard = [compared.model, *compared.parents]  # in the worst passages

    def is_shown(label: str) -> bool:
        return is_example and label != "mixture" and compared.is_main(label)

    def is_kept(label: str) -> bool:
        return label in heard or is_shown(label) or bool(listener and CURVE_MARK not in label)

    tally, makeup, stems = _separate_and_score(compared, scorer, is_kept)
    scores = scorer.scored(name, tally)
    energies = dict(zip(scorer.targets, tally.sums[compared.model][:2].swapaxes(0, 1), strict=True))
    model = stems[compared.model]
    own = scores[compared.model]
    if shard.engine == "museval":
        own = scorer.by_museval(own, model)
    scores[compared.model] = replace(own, makeup=makeup.shares().tolist())
    if is_example:
        span = liveliest(references, rate, examples.SECONDS)[0]
        example = examples.Excerpt(folder / examples.EXAMPLES / name, span, mixture, true, rate)
        for label in filter(is_shown, stems):
            example.add(label, scorer.with_accompaniment(stems[label]))
        signals = dict(zip(sources, model, strict=True), mixture=mixture)
        _write_example(folder / "audio" / name, signals, rate)
    named = {label: scorer.with_accompaniment(stems[label]) for label in heard}
    for target, reference in true.items():
        sdr = median(own.frames[target][0])
        if math.isfinite(sdr):
            versions = {label: signals[target] for label, signals in named.items()}
            passages.offer(name, target, sdr, energies[target], mixture, reference, versions)
    for label in [label for label in scores if CURVE_MARK not in label]:
        if listener:
            spoken = None if label == "mixture" else stems[label][sources.index(listener.source)]
            scores[label] = replace(scores[label], speech=listener.score(spoken))
        path = folder / "scores" / label / "test" / f"{name}.json"
        write_scores(path, scores[label].frames, data.manifest.synthetic, scores[label].speech)
    data.release(index)
    return scores


def _separate_and_score(
    compared: Systems, scorer: TrackScorer, is_kept: Callable[[str], bool]
) -> tuple[Tally, Makeup, dict[str, Stems]]:
    """Estimates are scored as they are made, and only those that are kept go to the disk."""
    sources, samples, _ = scorer.references.shape
    pieces = compared.pieces(scorer.mixture, scorer.references, scorer.rate)
    if scorer.speakers:  # only the whole track tells their order
        whole = named_on_disk(((x, piece) for x, piece in pieces if x != TRUTH), samples)
        pieces = scorer.in_pieces({x: scorer.matched(stems) for x, stems in whole.items()})
    tally = scorer.tally(in_full=True)
    makeup = Makeup(sources, samples, scorer.rate)

    def scored() -> Named:
        for label, piece in pieces:
            if label == TRUTH:
                tally.add_truth(piece[: len(scorer.truth)])
                makeup.add_truth(piece[:sources])
                continue
            tally.add(label, piece, compared.in_full(label))
            if label == compared.model:
                makeup.add(piece)
            if is_kept(label):
                yield label, piece

    return tally, makeup, named_on_disk(scored(), samples)


def _write_example(folder: Path, signals: dict[str, Audio], rate: int) -> None:
    """The middle of the track, where most sources tend to play."""
    for name, audio in signals.items():
        start = max(0, (len(audio) - examples.SECONDS * rate) // 2)
        write_wav(folder / f"{name}.wav", audio[start : start + examples.SECONDS * rate], rate)
