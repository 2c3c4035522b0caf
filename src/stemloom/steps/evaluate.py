"""Separate a shard of the test split and score it: the model, its members, filters and baselines.

Separation and scoring are one step because the estimates of all systems are many times the size
of the test set, and are never needed again.
"""

import json
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from stemloom.audio.encode import write_wav
from stemloom.audio.signals import Audio, Stems
from stemloom.datasets.transcripts import spoken_source
from stemloom.evaluation.scores import CURVE_MARK, ScoredTrack, summarise_tracks, write_scores
from stemloom.evaluation.shards import Shard, write_exact
from stemloom.evaluation.speech import SpeechScorer, load_recogniser
from stemloom.evaluation.systems import Systems
from stemloom.evaluation.tracks import TrackScorer
from stemloom.metrics.recognition import Recogniser
from stemloom.models.devices import pick_device
from stemloom.reporting.report import examples
from stemloom.reporting.tables import format_db
from stemloom.separation.bundle import read_bundle
from stemloom.store.prepared import PreparedDataset, read_transcripts
from stemloom.support.events import note, step
from stemloom.support.files import staged_folder
from stemloom.support.host import keep_freed_memory, return_freed_memory
from stemloom.support.parallel import side_by_side

_EXAMPLE_SECONDS = 10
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
        compared = Systems(bundle, manifest, device, shard.systems == "main")
        recogniser = load_recogniser(shard.recogniser, data.manifest.sources, transcripts, device)
        if shard.notice:
            note(shard.notice)
        head = {"model": compared.model, "engine": shard.engine}
        scores = []

        def score(index: int) -> dict[str, ScoredTrack]:
            listener = _speech_scorer(data, index, transcripts, recogniser)
            return _score_track(data, index, compared, listener, shard, folder)

        scored = side_by_side(score, shard.tracks)
        for index, systems in zip(shard.tracks, scored, strict=True):
            write_exact(folder, index, head, systems)
            scores.append(systems[compared.model])
            current.progress(len(scores) / len(shard.tracks))
        model = summarise_tracks(scores, manifest.sources)
        current.summary = f"mean test SDR {format_db(model['mean_sdr'])} dB"
        if shard.count > 1:
            current.summary += f" on its {len(scores)} tracks"
        if data.manifest.synthetic:
            current.summary += " (synthetic)"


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
    folder: Path,
) -> dict[str, ScoredTrack]:
    sources = data.manifest.sources
    rate = data.manifest.rate
    name = data.manifest.tracks[index].name
    mixture, references = data.track(index)
    scorer = TrackScorer(sources, references, mixture, rate)
    example = index in data.indices("test")[: examples.TRACKS]
    clips = example and examples.ExampleWriter(
        folder / examples.FOLDER / name, sources, mixture, references, rate
    )
    labels = []
    scores = dict[str, ScoredTrack]()
    speech = {}
    waiting: dict[str, dict[str, Stems]] = defaultdict(dict)

    def score(engine: str) -> None:
        return_freed_memory()
        systems = waiting.pop(engine)
        scores.update(zip(systems, scorer.score(name, [*systems.values()], engine), strict=True))

    for label, estimates in compared.estimates(mixture, references, rate):
        labels.append(label)
        if clips and label != "mixture" and compared.is_main(label):
            clips.add(label, estimates)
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
    data.release(index)
    for label in (label for label in labels if CURVE_MARK not in label):
        path = folder / "scores" / label / "test" / f"{name}.json"
        write_scores(path, scores[label].frames, data.manifest.synthetic, speech.get(label))
    return {label: replace(scores[label], speech=speech.get(label)) for label in labels}


def _write_example(folder: Path, signals: dict[str, Audio], rate: int) -> None:
    """The middle of the track, where most sources tend to play."""
    for name, audio in signals.items():
        start = max(0, (len(audio) - _EXAMPLE_SECONDS * rate) // 2)
        write_wav(folder / f"{name}.wav", audio[start : start + _EXAMPLE_SECONDS * rate], rate)
