"""The names under which scores are logged. They are the same for every recipe."""

from collections.abc import Iterator
from typing import Any

from stemloom.evaluation.scores import METRICS, mean, or_none
from stemloom.tracking.client import key_part, key_parts
from stemloom.tracking.runs import Row, loss_rows
from stemloom.training.history import Point

_MOST_SLICES = 50  # the largest become metrics, and results.md has them all


def result_metrics(summary: dict[str, Any]) -> Iterator[Row]:
    model = summary["systems"][summary["model"]]
    keys = key_parts(model["scored"])
    yield "test_sdr_gain", summary["sdr_gain"], 0
    for metric in [*map(str.lower, METRICS), "snr", "si_sdr", "leakage"]:
        values = model.get(metric, {}) | model["derived"].get(metric, {})
        yield f"test_{metric}", or_none(mean(map(values.get, summary["focus"]))), 0
    yield "test_usdr", model.get("mean_usdr"), 0
    for metric in map(str.lower, METRICS):
        for source, value in (model[metric] | model["derived"][metric]).items():
            yield f"test_{metric}/{keys[source]}", value, 0
    for metric in ("snr", "si_sdr", "usdr", "leakage", "silent_frames"):
        for source, value in model.get(metric, {}).items():
            yield f"test_{metric}/{keys[source]}", value, 0
    for name, curve in summary["curves"].items():
        for place, value in curve.items():
            yield f"em_curve/{key_part(name)}", value, int(place)
    for name, scores in summary["systems"].items():
        yield f"system_sdr/{key_part(name)}", scores["mean_sdr"], 0
    slices = summary["slices"]
    largest = sorted(slices, key=lambda label: -slices[label]["tracks"])[:_MOST_SLICES]
    for label, key in key_parts(largest).items():
        yield f"slice_sdr/{key.replace('_ ', ' ', 1)}", slices[label]["sdr"], 0
    for stem, shares in summary["makeup"].items():
        for source, share in zip(summary["makeup"], shares, strict=False):
            if source != stem:
                yield f"leak/{keys[source]} into {keys[stem]}", share, 0
    if "speech" in model:
        yield from _speech_metrics(summary)


def loss_metrics(histories: dict[str, list[Point]]) -> Iterator[Row]:
    """Every network's curves, by its label, for the run that they belong to."""
    for label, key in key_parts(histories).items():
        yield from loss_rows(histories[label], f"/{key}")


def _speech_metrics(summary: dict[str, Any]) -> Iterator[Row]:
    systems = {name: scores["speech"] for name, scores in summary["systems"].items()}
    model = systems[summary["model"]]
    for metric in ("wer", "stoi", "pesq") if model["recogniser"] else ("stoi", "pesq"):
        yield f"test_{metric}", model.get(metric), 0
        for name, scores in (systems | {"clean": model["clean"]}).items():
            if metric in scores:
                yield f"system_{metric}/{key_part(name)}", scores[metric], 0


def search_metrics(search: dict[str, Any]) -> Iterator[Row]:
    """The blending curve's step is lambda in percent."""
    keys = key_parts(search["sdr"])
    yield "valid_sdr", search["mean_sdr"], 0
    yield "valid_sdr_gain", search["sdr_gain"], 0
    for source, value in search["sdr"].items():
        yield f"valid_sdr/{keys[source]}", value, 0
    for name in ("delay_ms", "block_ms", "block_cost_ms"):
        yield name, search.get("cost", {}).get(name), 0
    yield "filter_exponent", search.get("exponent"), 0
    paper = search.get("paper")
    if paper:
        yield "paper_valid_sdr", paper["mean_sdr"], 0
    for member, weights in search["weights"].items():
        for source, weight in weights.items():
            yield f"weight/{member}/{keys[source]}", weight, 0
    for sweep in search["sweeps"]:
        for value, gain in zip(sweep["lambda"], sweep["mean_sdr_gain"], strict=True):
            yield f"blend_curve/{sweep['member']}", gain, round(100 * value)
