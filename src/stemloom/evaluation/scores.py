"""Systems' labels and per-frame scores: museval's JSON format, and their summaries."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stemloom.metrics.notices import SINGULAR_NOTICES
from stemloom.support.errors import StemloomError
from stemloom.support.files import read_json, write_json

METRICS = ("SDR", "ISR", "SIR", "SAR")
# A system's label, such as `blend+mwf`, names an estimate and its filter.
BOUNDS = ("mixture", "oracle")
PARENT = "parent"  # the model that a run starts from. Several are parent-1 and so on.
PAPER = "paper"  # shared weights and then `mwf` with exponent 2, as in Uhlich et al. (2017)
CURVE_MARK = "@"  # between a curve's name and the place on it
SUMMARY_NAME = "summary.json"

TrackScores = dict[str, np.ndarray]  # target -> (metrics, frames), in dB


@dataclass(frozen=True)
class ScoredTrack:
    name: str
    frames: TrackScores
    whole: dict[str, dict[str, float]]  # metric over the whole track -> source -> value
    singular: bool  # whether its references were, or nearly
    engine: str = "stemloom"
    speech: dict[str, Any] | None = None  # from `SpeechScorer`
    makeup: list[list[float]] | None = None  # from `metrics.makeup`, for the model alone


def is_main(label: str, kind: str, filtered: Collection[str]) -> bool:
    """Each estimate counts once: under the model's filter `kind` if it is among the `filtered`."""
    name, plus, own = label.partition("+")
    return not plus or own == kind or (own == "none" and name not in filtered)


def main_systems(labels: list[str], model: str) -> list[str]:
    """The systems that a report shows, with the model first."""
    kind = model.rpartition("+")[2]
    filtered = {name for name, _, own in (label.partition("+") for label in labels) if own == kind}
    return [model, *(x for x in labels if x != model and is_main(x, kind, filtered))]


def write_scores(
    path: Path, scores: TrackScores, synthetic: bool, speech: dict[str, Any] | None = None
) -> None:
    """One track in museval's format, which has five decimals and stores infinity as NaN."""
    targets = []
    for name, values in scores.items():
        rows = np.where(np.isfinite(values), values, np.nan).round(5).T.tolist()
        frames = [
            {"time": float(t), "duration": 1.0, "metrics": dict(zip(METRICS, row, strict=True))}
            for t, row in enumerate(rows)
        ]
        targets.append({"name": name, "frames": frames})
    content = {"targets": targets, "synthetic": synthetic}
    write_json(path, content | ({"speech": speech} if speech else {}), indent=None)


def read_scores(path: Path) -> TrackScores:
    scores = {}
    try:
        for target in read_json(path)["targets"]:
            rows = [[frame["metrics"].get(name) for frame in target["frames"]] for name in METRICS]
            scores[str(target["name"]).lower()] = np.array(rows, float)
    except (KeyError, TypeError, AttributeError) as error:
        raise StemloomError(f"{path}: is not museval's JSON. Write it again.") from error
    return scores


def median(values: Iterable[float]) -> float:
    """The median of the finite values, or NaN if there is none."""
    finite = [value for value in values if math.isfinite(value)]
    return float(np.median(finite)) if finite else math.nan


def mean(values: Iterable[float | None]) -> float:
    """The mean of the scores that exist, or NaN if there is none."""
    known = [value for value in values if value is not None and math.isfinite(value)]
    return sum(known) / len(known) if known else math.nan


def aggregate(tracks: list[TrackScores], target: str, metric: int = 0) -> float:
    """The median over frames, then over tracks."""
    return median(median(track[target][metric]) for track in tracks if target in track)


def headline(tracks: list[TrackScores], focus: Sequence[str]) -> float:
    """The mean, over the sources that count, of their median SDR."""
    return mean(aggregate(tracks, target) for target in focus)


def gain_over(
    baseline: list[TrackScores], tracks: list[TrackScores], focus: Sequence[str]
) -> float:
    """In the headline. The baseline is held to the same frames, so that silence gains nothing."""
    held = [
        {name: np.where(np.isnan(own[name][0]), np.nan, frames) for name, frames in other.items()}
        for own, other in zip(tracks, baseline, strict=True)
    ]
    return headline(tracks, focus) - headline(held, focus)


def sdr_as_json(tracks: dict[str, TrackScores]) -> dict[str, dict[str, list[float | None]]]:
    """The SDR of each frame, to five decimals as in museval's format."""
    return {
        track: {
            target: [round(x, 5) if math.isfinite(x) else None for x in values[0].tolist()]
            for target, values in scores.items()
        }
        for track, scores in tracks.items()
    }


def sdr_from_json(content: dict[str, dict[str, Any]]) -> dict[str, TrackScores]:
    """Earlier releases kept only a track's median, which is read as one frame."""

    def scores(sdr: Any) -> np.ndarray:
        values = np.full((len(METRICS), np.size(sdr)), np.nan)
        values[0] = np.array(sdr, float)
        return values

    return {track: {t: scores(x) for t, x in own.items()} for track, own in content.items()}


def by_source(sources: list[str], values: Iterable[float]) -> dict[str, float | None]:
    """As JSON holds them, with None for NaN."""
    return dict(zip(sources, map(or_none, values), strict=True))


def summarise_tracks(
    tracks: list[ScoredTrack], sources: list[str], focus: Sequence[str] = ()
) -> dict[str, Any]:
    """`summarise`, with the whole-track metrics and the singular tracks."""

    def over_tracks(metric: str, combine: Callable[[list[float]], Any]) -> dict[str, Any]:
        values = [track.whole[metric] for track in tracks]
        return {s: combine([each[s] for each in values if s in each]) for s in sources}

    def mean_usdr(track: ScoredTrack) -> float:
        return mean(track.whole["usdr"].get(source) for source in focus or sources)

    singular = [track.name for track in tracks if track.singular]
    spoken = [track.speech for track in tracks if track.speech]
    notice = f"On {len(singular)} of the tracks the references are "
    return summarise([track.frames for track in tracks], sources, focus) | {
        **{m: over_tracks(m, lambda x: or_none(median(x))) for m in ("snr", "si_sdr", "leakage")},
        "silent_frames": over_tracks("silent_frames", sum),
        "usdr": over_tracks("usdr", lambda x: or_none(mean(x))),
        "mean_usdr": or_none(mean(map(mean_usdr, tracks))),
        "singular": singular,
        "notice": notice + SINGULAR_NOTICES[tracks[0].engine] if singular else None,
        **({"speech": summarise_speech(spoken)} if spoken else {}),
    }


def track_scores(tracks: list[ScoredTrack]) -> list[dict[str, Any]]:
    """A row for each target of each track: BSS Eval's medians, and the whole-track metrics."""
    return [
        {"track": track.name, "source": target}
        | by_source([metric.lower() for metric in METRICS], map(median, frames))
        | {key: _finite(track.whole[key].get(target)) for key in ("usdr", "si_sdr", "leakage")}
        for track in tracks
        for target, frames in track.frames.items()
    ]


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def summarise_speech(tracks: list[dict[str, Any]]) -> dict[str, Any]:
    """STOI and PESQ are means over tracks. WER is all their errors over all their words."""
    heard = [track for track in tracks if "errors" in track]
    words = sum(track["words"] for track in heard)

    def measures(pick: Callable[[dict[str, Any]], dict[str, Any]]) -> dict[str, float | None]:
        return {
            "wer": sum(pick(track)["errors"] for track in heard) / words if words else None,
            "stoi": or_none(mean(pick(track).get("stoi") for track in tracks)),
            "pesq": or_none(mean(pick(track).get("pesq") for track in tracks)),
        }

    return measures(lambda track: track) | {
        "mixture": measures(lambda track: track["mixture"]),
        "clean": {"wer": measures(lambda track: track.get("clean", {}))["wer"]},
        "source": tracks[0]["source"],
        **{key: heard[0][key] if heard else None for key in ("recogniser", "normaliser")},
        "words": words,
        "wer_tracks": len(heard),
        "pesq_tracks": sum(track.get("pesq") is not None for track in tracks),
        "stoi_tracks": sum(track["stoi"] is not None for track in tracks),
        "of_tracks": len(tracks),
    }


def summarise(
    tracks: list[TrackScores], sources: list[str], focus: Sequence[str] = ()
) -> dict[str, Any]:
    """Plain JSON: each metric by source, the mean SDR of `focus`, and how much could be scored.

    A target that is no source of its own, the accompaniment, goes under `derived`.
    """
    targets = list(dict.fromkeys([*sources, *(name for track in tracks for name in track)]))

    def metrics(names: list[str]) -> dict[str, Any]:
        return {
            metric.lower(): {name: or_none(aggregate(tracks, name, index)) for name in names}
            for index, metric in enumerate(METRICS)
        }

    summary = metrics(sources)
    return summary | {
        "mean_sdr": or_none(headline(tracks, focus or sources)),
        "derived": metrics(targets[len(sources) :]),
        "scored": {name: _counts([t[name][0] for t in tracks if name in t]) for name in targets},
    }


def _counts(sdr: list[np.ndarray]) -> dict[str, int]:
    return {
        "tracks": sum(bool(np.isfinite(frames).any()) for frames in sdr),
        "of_tracks": len(sdr),
        "frames": sum(int(np.isfinite(frames).sum()) for frames in sdr),
        "of_frames": sum(len(frames) for frames in sdr),
    }


def or_none(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
