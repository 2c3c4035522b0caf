"""Compare systems in WER, STOI and PESQ, on the tracks where all of them have a score."""

from itertools import combinations

import numpy as np

from stemloom.evaluation.paired import FEW_TRACKS, mean_interval
from stemloom.reporting import statistics
from stemloom.reporting.results import Results
from stemloom.reporting.tables import (
    CLEAN,
    SPEECH_METRICS,
    Record,
    Rows,
    format_speech,
    grid,
)

SCORES_TITLE = "Speech: WER over all words, and the means of the others [95% interval]"
PAIRS_TITLE = "Paired differences [95% interval] (* a clear one)"
_KEYS = {"WER": "errors", "STOI": "stoi", "PESQ": "pesq"}
_HEARD_BY = ("recogniser", "normaliser")


def compare_speech(entries: list[Results], tracks: list[str]) -> tuple[Record, list[str]]:
    """`speech_scores` and `speech_pairs`, or nothing if no system has any, and the warnings."""
    scores = list[Record]()
    pairs = list[Record]()
    warnings = list[str]()
    for metric, key in _KEYS.items():
        known = [{t for t in tracks if e.speech.get(t, {}).get(key) is not None} for e in entries]
        having = [entry for entry, own in zip(entries, known, strict=True) if own]
        if not having:
            continue
        lacking = [entry.name for entry, own in zip(entries, known, strict=True) if not own]
        if lacking:
            warnings.append(f"{metric} was not scored for {' and '.join(lacking)}.")
        shared = sorted(set.intersection(*filter(None, known)))
        if len(shared) < len(tracks):
            warnings.append(f"{metric} rests on {len(shared)} of the {len(tracks)} tracks.")
        records = {entry.name: [entry.speech[track] for track in shared] for entry in having}
        alike = metric != "WER" or _heard_alike(list(records.values()))
        if not alike:
            warnings.append("The recognisers or the transcripts differ, so WER is not paired.")
        scores += _scores(metric, records, alike)
        pairs += _pairs(metric, records) if alike else []
    return {"speech_scores": scores, "speech_pairs": pairs} if scores else {}, warnings


def _heard_alike(systems: list[list[Record]]) -> bool:
    keys = (*_HEARD_BY, "transcript")
    return len({tuple(track[key] for track in tracks for key in keys) for tracks in systems}) == 1


def _terms(metric: str, tracks: list[Record]) -> tuple[np.ndarray, np.ndarray]:
    """The metric is the ratio of their sums."""
    counts = [track["words"] if metric == "WER" else 1 for track in tracks]
    return np.array([track[_KEYS[metric]] for track in tracks], float), np.array(counts)


def _scores(metric: str, records: dict[str, list[Record]], alike: bool) -> list[Record]:
    if metric == "WER" and alike:
        records = records | {CLEAN: [t | t["clean"] for t in next(iter(records.values()))]}
    rows = []
    for name, tracks in records.items():
        values, counts = _terms(metric, tracks)
        if counts.any():
            value, low, high = statistics.ratio_interval(values, counts)
            heard_by = {k: tracks[0][k] if metric == "WER" else None for k in _HEARD_BY}
            place = {"metric": metric, "tracks": len(tracks), "system": name}
            rows.append(place | {"value": value, "low": low, "high": high} | heard_by)
    return rows


def _pairs(metric: str, records: dict[str, list[Record]]) -> list[Record]:
    """`difference` is the first less the second, with the interval of `evaluation.paired`."""
    couples = list(combinations(records, 2))
    rows = []
    for first, second in couples:
        values, counts = _terms(metric, records[first])
        if not counts.any():
            continue
        moved = values - _terms(metric, records[second])[0]
        difference = float(moved.sum() / counts.sum())
        # Each track's part in a ratio of sums, to first order. For a mean it is `moved` itself.
        low, high = mean_interval(difference + (moved - difference * counts) / counts.mean())
        winner = first if (difference > 0) == (metric != "WER") else second
        sure = len(counts) >= FEW_TRACKS and (low > 0 or high < 0)
        interval = {"low": low, "high": high} if len(counts) > 1 else {"low": None, "high": None}
        rows.append(
            {"metric": metric, "tracks": len(counts), "first": first, "second": second}
            | {"difference": difference, **interval, **statistics.wilcoxon(moved, len(couples))}
            | {"better": winner if sure else None}
        )
    return rows


def speech_tables(record: Record) -> dict[str, Rows]:
    """By title. There are none for a comparison without speech."""
    scores = {}
    pairs = {}
    heard_by = dict[str, None]()
    for s in record.get("speech_scores", []):
        scores[s["system"], SPEECH_METRICS[s["metric"]]] = _interval(s, "value")
        if s["recogniser"]:
            heard_by[f"; heard by {s['recogniser']}, normaliser {s['normaliser']}"] = None
    for p in record.get("speech_pairs", []):
        cell = _interval(p, "difference") + (" *" if p["better"] else "")
        pairs[f"{p['first']} - {p['second']}", SPEECH_METRICS[p["metric"]]] = cell
    tables = {
        SCORES_TITLE + "".join(heard_by): grid("system", scores),
        PAIRS_TITLE: grid("pair", pairs),
    }
    return {title: rows for title, rows in tables.items() if rows[1:]}


def _interval(row: Record, key: str) -> str:
    value, low, high = (format_speech(row["metric"], row[k]) for k in (key, "low", "high"))
    return f"{value} [{low}, {high}]"
