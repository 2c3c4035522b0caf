"""Summaries as rows of text, for the terminal and for Markdown."""

import re
from collections.abc import Collection, Sequence
from typing import Any

from stemloom.evaluation.scores import METRICS

SYNTHETIC_NOTICE = "Synthetic data: these scores say nothing about real recordings."
PAPER_NOTICE = "The row 'paper' follows Uhlich et al.: shared weights, then mwf with exponent 2."
CURVES_TITLE = "Mean SDR on test after so many steps or spatial updates, in dB"
WHOLE_TITLE = "Whole tracks, and leakage where a source is silent, in dB"
SLICES_TITLE = "Mean SDR on test by slice, in dB"
MAKEUP_TITLE = "What leaks into what: the percent of each stem's energy that comes from each source"
PASSAGES_TITLE = "The worst tracks of each source, with their worst passages, in dB"
SPEECH_METRICS = {"WER": "WER in %", "STOI": "STOI", "PESQ": "PESQ"}  # and their headings
CLEAN = "(clean speech)"

Rows = list[list[str]]  # the first row is the header
Record = dict[str, Any]


def mean_heading(focus: Sequence[str], sources: Collection[str]) -> str:
    return "mean" if not focus or set(focus) == set(sources) else f"headline ({', '.join(focus)})"


def system_rows(systems: dict[str, Record], model: str, focus: Sequence[str] = ()) -> Rows:
    """SDR of every system, as in table 1 of Uhlich et al. (2017). A star marks the model."""
    first = systems[model]
    rows = [["system", *first["sdr"], mean_heading(focus, first["sdr"]), *first["derived"]["sdr"]]]
    for name, scores in systems.items():
        values = [*scores["sdr"].values(), scores["mean_sdr"], *scores["derived"]["sdr"].values()]
        rows.append([f"{name} *" if name == model else name, *map(format_db, values)])
    return rows


def trial_rows(results: list[Record]) -> Rows:
    """A sweep's models, the best on `valid` first."""
    rows = [["trial", "version", "valid", "test"]]
    for trial in sorted(results, key=lambda r: (r["valid_sdr"] is None, -(r["valid_sdr"] or 0))):
        scores = [format_db(trial["valid_sdr"]), format_db(trial["mean_sdr"])]
        rows.append([trial["run_name"], str(trial["version"]), *scores])
    return rows


def search_rows(trials: list[Record], names: dict[str, str]) -> Rows:
    """A search's trials, the best first. `names` has a heading for each key."""
    rows = [["trial", *names.values(), "early", "final", "state"]]
    keys = ("valid_sdr", "early_sdr")
    for trial in sorted(trials, key=lambda t: [(t[key] is None, -(t[key] or 0)) for key in keys]):
        scores = [format_db(trial["early_sdr"]), format_db(trial["valid_sdr"]), trial["state"]]
        rows.append([str(trial["number"]), *(str(trial["values"][key]) for key in names), *scores])
    return rows


def metric_rows(summary: Record) -> Rows:
    """BSS Eval's metrics of one system, and how many tracks and frames they rest on."""
    rows = [["source", *METRICS, "tracks", "frames"]]
    for name, count in summary["scored"].items():
        metrics = summary if name in summary["sdr"] else summary["derived"]
        values = [format_db(metrics[metric.lower()][name]) for metric in METRICS]
        shares = [f"{count[unit]}/{count[f'of_{unit}']}" for unit in ("tracks", "frames")]
        rows.append([name, *values, *shares])
    return rows


def whole_rows(summary: Record) -> Rows:
    """The whole-track metrics of one system. A stored summary may lack some of them."""
    rows = [["source", "uSDR", "SI-SDR", "leakage", "silent frames"]]
    for name in summary["sdr"]:
        scores = [summary.get(key, {}).get(name) for key in ("usdr", "si_sdr", "leakage")]
        silent = summary.get("silent_frames", {}).get(name)
        rows.append([name, *map(format_db, scores), "n/a" if silent is None else str(silent)])
    return [*rows, ["mean", format_db(summary.get("mean_usdr")), "", "", ""]]


def slice_rows(slices: dict[str, Record]) -> Rows:
    rows = [["slice", "tracks", "SDR", "over no separation"]]
    for label, own in slices.items():
        rows.append([label, str(own["tracks"]), format_db(own["sdr"]), format_db(own["sdr_gain"])])
    return rows


def makeup_rows(makeup: dict[str, list[float]]) -> Rows:
    rows = [[stem, *(f"{share:.1f}" for share in shares)] for stem, shares in makeup.items()]
    return [["stem", *(f"from {source}" for source in makeup), "artefacts"], *rows]


def passage_rows(passages: list[Record]) -> Rows:
    rows = [["source and track", "SDR", "passage at", "its SDR"]]
    for each in passages:
        scores = [format_db(each["track_sdr"]), format_time(each["start"]), format_db(each["sdr"])]
        rows.append([f"{each['source']}: {each['track']}", *scores])
    return rows


def format_time(seconds: int) -> str:
    return f"{seconds // 60}:{seconds % 60:02d}"


def speech_table(systems: dict[str, Record], model: str) -> tuple[str, Rows]:
    """A title, and the systems between the noisy input and the clean speech."""
    speech = systems[model]["speech"]
    shown = {"mixture": speech["mixture"]}
    for name, scores in systems.items():
        shown[f"{name} *" if name == model and len(systems) > 1 else name] = scores["speech"]
    title = f"Speech: the mean STOI of {speech['stoi_tracks']}/{speech['of_tracks']} tracks"
    metrics = ["WER", "STOI"] if speech["recogniser"] else ["STOI"]
    if speech.get("pesq_tracks"):
        metrics.append("PESQ")
        title += f", the mean PESQ of {speech['pesq_tracks']}"
    if speech["recogniser"]:
        shown[CLEAN] = speech["clean"]
        title += (
            f", and WER over the {speech['words']} words of {speech['wer_tracks']}, heard by "
            f"{speech['recogniser']}, normaliser {speech['normaliser']}"
        )
    rows = [[n, *(format_speech(m, s.get(m.lower())) for m in metrics)] for n, s in shown.items()]
    return title, [["system", *(SPEECH_METRICS[metric] for metric in metrics)], *rows]


def format_speech(metric: str, value: float | None) -> str:
    if value is None:
        return "n/a"
    return {"WER": f"{100 * value:.1f}", "STOI": f"{value:.3f}", "PESQ": f"{value:.2f}"}[metric]


def curve_rows(curves: dict[str, dict[str, float | None]]) -> Rows:
    places = sorted({place for curve in curves.values() for place in curve}, key=int)
    rows = [
        [name, *(format_db(c[p]) if p in c else "" for p in places)] for name, c in curves.items()
    ]
    return [["curve", *places], *rows]


def grid(corner: str, cells: dict[tuple[str, str], str], names: Sequence[str] = ()) -> Rows:
    """`cells` go by row and column. The rows are `names`, or else those that have a cell."""
    names = names or list(dict.fromkeys(name for name, _ in cells))
    columns = list(dict.fromkeys(column for _, column in cells))
    rows = [[name, *(cells.get((name, column), "n/a") for column in columns)] for name in names]
    return [[corner, *columns], *rows]


def markdown(rows: Rows) -> str:
    """An aligned code block. MLflow draws a Markdown table with no space between its columns."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
    return "\n".join(f"    {' '.join(line.splitlines())}".rstrip() for line in lines)


def escaped(text: str) -> str:
    """A user's words as one line of Markdown that means no more than they say."""
    return re.sub(r"[\\`*<>]|(?<=\])\(|(?<!\w)_", r"\\\g<0>", " ".join(text.split()))


def format_interval(score: Record, key: str = "median") -> str:
    if score[key] is None:
        return "n/a"
    return f"{score[key]:.2f} [{format_db(score['low'])}, {format_db(score['high'])}]"


def format_filter(search: Record) -> str:
    exponent = search.get("exponent")
    return search["filter"] + (f", exponent {exponent:g}" if exponent else "")


def format_db(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.2f}"
