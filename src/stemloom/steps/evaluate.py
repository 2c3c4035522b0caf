"""Separate the test split and score it: the model, its members, other filters and baselines.

Separation and scoring are one step because the estimates of all systems are many times the size
of the test set, and are never needed again.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stemloom.audio.encode import write_wav
from stemloom.data.prepared import PreparedDataset
from stemloom.evaluation.baselines import mixture_baseline, oracle_baseline
from stemloom.evaluation.scores import SUMMARY_NAME, TrackScores, summarise, write_scores
from stemloom.evaluation.tables import format_db
from stemloom.evaluation.tracks import TrackScorer
from stemloom.files import write_json
from stemloom.filters.stems import FILTERS
from stemloom.models.devices import pick_device
from stemloom.separation.bundle import read_bundle
from stemloom.separation.system import System, load_system
from stemloom.steps.events import step
from stemloom.steps.handoff import check_finished, producing

_EXAMPLE_TRACKS = 2
_EXAMPLE_SECONDS = 10


def evaluate(dataset: Path, bundle: Path, settings: str, output: Path) -> None:
    """Write scores/<system>/test/<track>.json, audio examples and a summary into `output`."""
    with step("evaluate") as current, producing(output) as folder:
        check_finished(dataset, bundle)
        engine, device = (json.loads(settings)[key] for key in ("engine", "device"))
        data, manifest = PreparedDataset(dataset), read_bundle(bundle)
        system = load_system(bundle, manifest, pick_device(device))
        variants = _variants(system, [member.name for member in manifest.members])
        model = next(n for n in reversed(variants) if n.endswith(f"+{system.filter.kind}"))
        sources, rate, indices = manifest.sources, data.manifest.rate, data.indices("test")
        scores: dict[str, list[TrackScores]] = defaultdict(list)
        for position, index in enumerate(indices):
            name, (mixture, references) = data.manifest.tracks[index].name, data.track(index)
            own = TrackScorer(sources, references, rate, "stemloom")
            chosen = own if engine == "stemloom" else TrackScorer(sources, references, rate, engine)
            for label, estimates in _estimates(system, variants, mixture, references, rate):
                scores[label].append((chosen if label == model else own)(estimates, mixture))
                path = folder / "scores" / label / "test" / f"{name}.json"
                write_scores(path, scores[label][-1], data.manifest.synthetic)
                if label == model and position < _EXAMPLE_TRACKS:
                    stems = dict(zip(sources, estimates, strict=True), mixture=mixture)
                    _write_example(folder / "audio" / name, stems, rate)
                done = sum(map(len, scores.values()))
                current.progress(done / (len(indices) * (len(variants) + 2)))
        systems = {label: summarise(tracks, sources) for label, tracks in scores.items()}
        summary = {"model": model, "engine": engine, "synthetic": data.manifest.synthetic}
        write_json(folder / SUMMARY_NAME, summary | {"systems": systems})
        current.summary = f"mean test SDR {format_db(systems[model]['mean_sdr'])} dB"
        current.summary += " (synthetic)" if data.manifest.synthetic else ""


def _variants(system: System, members: list[str]) -> dict[str, System]:
    """Each member alone and then the blend, under each filter."""
    blends = {name: system.with_only(index) for index, name in enumerate(members)}
    if len(members) > 1:
        blends["blend"] = system
    return {f"{name}+{kind}": s.with_filter(kind) for name, s in blends.items() for kind in FILTERS}


def _estimates(
    system: System,
    variants: dict[str, System],
    mixture: np.ndarray,
    references: np.ndarray,
    rate: int,
) -> Iterator[tuple[str, np.ndarray]]:
    yield "mixture", mixture_baseline(mixture, len(references))
    raw = system.raw(mixture, rate)
    for label, variant in variants.items():
        yield label, variant.finish(raw, mixture, rate)
    yield "oracle", oracle_baseline(mixture, references, rate)


def _write_example(folder: Path, signals: dict[str, np.ndarray], rate: int) -> None:
    """The middle of the track, where most sources tend to play."""
    for name, audio in signals.items():
        start = max(0, (len(audio) - _EXAMPLE_SECONDS * rate) // 2)
        write_wav(folder / f"{name}.wav", audio[start : start + _EXAMPLE_SECONDS * rate], rate)
