"""Scores and curves as flat files, for DVC's metrics and plots."""

from pathlib import Path

from stemloom.evaluation.scores import METRICS, SUMMARY_NAME
from stemloom.support.files import read_json, write_json
from stemloom.training.trained import TrainedNetwork


def report(networks: list[Path], search: Path, results: Path, output: Path) -> None:
    tuning = read_json(search)
    summary = read_json(results / SUMMARY_NAME)
    model = summary["systems"][summary["model"]]
    metrics = {
        "valid_sdr": tuning["mean_sdr"],
        "test_sdr": model["mean_sdr"],
        "test": {metric.lower(): model[metric.lower()] for metric in METRICS},
        "synthetic": summary["synthetic"],
    }
    speech = model.get("speech", {})
    metrics |= {
        f"test_{key}": speech[key] for key in ("wer", "stoi", "pesq") if speech.get(key) is not None
    }
    losses = [
        {key: x for key, x in point.items() if not isinstance(x, list)}
        | {"network": network.job.label}
        for network in map(TrainedNetwork, networks)
        for point in network.history
    ]
    curve = [
        {"member": sweep["member"], "lambda": value, "sdr_gain": gain}
        for sweep in tuning["sweeps"][:1]
        for value, gain in zip(sweep["lambda"], sweep["mean_sdr_gain"], strict=True)
    ]
    systems = [{"system": name, "sdr": s["mean_sdr"]} for name, s in summary["systems"].items()]
    write_json(output / "metrics.json", metrics)
    for name, rows in [("losses", losses), ("blending", curve), ("systems", systems)]:
        write_json(output / "plots" / f"{name}.json", rows)
