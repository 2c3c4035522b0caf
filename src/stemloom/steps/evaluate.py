"""Separate a shard of the test split and score it: the model, its members, filters and baselines.

Separation and scoring are one step because the estimates of all systems are many times the size
of the test set, and are never needed again.
"""

import json
import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from stemloom.audio.encode import write_wav
from stemloom.audio.signals import Audio, Stems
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
from stemloom.evaluation.tracks import TrackScorer
from stemloom.metrics.makeup import makeup
from stemloom.metrics.recognition import Recogniser
from stemloom.models.devices import pick_device
from stemloom.reporting.activity import liveliest
from stemloom.reporting.report import examples
from stemloom.reporting.tables import format_db
from stemloom.separation.bundle import read_bundle
from stemloom.store.prepared import PreparedDataset, read_transcripts
from stemloom.support.events import note, step
from stemloom.support.files import staged_folder
from stemloom.support.host import keep_freed_memory, return_freed_memory
from stemloom.support.parallel import side_by_side

# So many systems wait on the disk for an engine, which then reads the references once for all.
_TOGETHER = {"stemloom": 5, "sdr": 2, "museval": 1}


def evaluate(dataset: Path, bundle: Path, settings: str, output: Path) -> None:
    """Write scores/<system>/test/<track>.json, audio examples and the records to join."""
    shard = Shard.model_validate(json.loads(settings))
    with step(shard.label) as current, staged_folder(output) as folder:
        keep_freed_memory()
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
    example = None
    if index in data.indices("test")[: examples.TRACKS]:
        span = liveliest(references, rate, examples.SECONDS)[0]
        example = examples.Excerpt(folder / examples.EXAMPLES / name, span, mixture, true, rate)
    labels = []
    heard = {}  # the stems of the model and its parents, for the worst passages
    scores = dict[str, ScoredTrack]()
    speech = {}
    waiting: dict[str, dict[str, Stems]] = defaultdict(dict)

    def score(engine: str) -> None:
        return_freed_memory()
        systems = waiting.pop(engine)
        scores.update(zip(systems, scorer.score(name, [*systems.values()], engine), strict=True))

    for label, given in compared.estimates(mixture, references, rate):
        estimates = Stems(list(scorer.matched(given)))
        labels.append(label)
        if example and label != "mixture" and compared.is_main(label):
            example.add(label, scorer.with_accompaniment(estimates))
        if label == compared.model or label in compared.parents:
            heard[label] = estimates
        if label == compared.model and example:
            stems = dict(zip(sources, estimates, strict=True), mixture=mixture)
            _write_example(folder / "audio" / name, stems, rate)
        if listener and CURVE_MARK not in label:
            spoken = estimates[sources.index(listener.source)]
            speech[label] = listener.score(None if label == "mixture" else spoken)
        engine = "stemloom" if compared.in_full(label) else "sdr"
        engine = shard.engine if label == compared.model else engine
        waiting[engine][label] = estimates
        if len(waiting[engine]) == _TOGETHER[engine]:
            score(engine)
    for engine in list(waiting):
        score(engine)
    own = scores[compared.model]
    shares = makeup(references, heard[compared.model], rate)
    scores[compared.model] = replace(own, makeup=shares.tolist())
    named = {x: scorer.with_accompaniment(heard[x]) for x in [compared.model, *compared.parents]}
    for target, reference in true.items():
        sdr = median(own.frames[target][0])
        if math.isfinite(sdr):
            versions = {label: signals[target] for label, signals in named.items()}
            passages.offer(name, target, sdr, mixture, reference, versions)
    data.release(index)
    for label in (label for label in labels if CURVE_MARK not in label):
        path = folder / "scores" / label / "test" / f"{name}.json"
        write_scores(path, scores[label].frames, data.manifest.synthetic, speech.get(label))
    return {label: replace(scores[label], speech=speech.get(label)) for label in labels}


def _write_example(folder: Path, signals: dict[str, Audio], rate: int) -> None:
    """The middle of the track, where most sources tend to play."""
    for name, audio in signals.items():
        start = max(0, (len(audio) - examples.SECONDS * rate) // 2)
        write_wav(folder / f"{name}.wav", audio[start : start + examples.SECONDS * rate], rate)
