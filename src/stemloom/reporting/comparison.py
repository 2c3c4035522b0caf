"""What a table of scores says: each system's medians, each pair's gain, and what to doubt."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from stemloom.evaluation.paired import CHANCE_GAIN, MIN_GAIN, Gain, Paired, signed
from stemloom.evaluation.scores import METRICS, or_none
from stemloom.reporting import statistics
from stemloom.reporting.speech import compare_speech
from stemloom.reporting.table import MEAN, Table
from stemloom.reporting.tables import (
    SYNTHETIC_NOTICE,
    Record,
    Rows,
    format_db,
    format_interval,
    grid,
    mean_heading,
)
from stemloom.support.files import write_json
from stemloom.support.ownership import check_replaceable, is_replaceable
from stemloom.support.spelling import listed
from stemloom.support.spreadsheets import write_rows

SOURCES_TITLE = "medians and mean gains over the tracks [95% interval], * where a gain is clear"
_NARROW_BELOW = 10  # tracks


def compare(table: Table, metrics: Sequence[str] = METRICS) -> Record:
    record: Record = {"systems": table.names, "split": table.split, "focus": table.focus}
    record |= {"tracks": table.tracks, "sources": table.sources}
    record |= {key: [] for key in ("headlines", "scores", "friedman", "pairs", "slices")}
    findings = []
    for metric in metrics:
        index = METRICS.index(metric)
        _add_scores(record, table, index)
        for old, new in table.pairs:
            paired = table.paired(old, new, index)
            names = {"first": table.names[old], "second": table.names[new]}
            _add_pair(record, table, paired, metric, names)
            if paired.gain():
                findings.append({"metric": metric, "text": f"{metric}: {finding(paired, **names)}"})
    speech, warnings = compare_speech(table.entries, table.tracks)
    warnings = _warnings(table) + warnings
    if table.split == "valid" or set(metrics) - {"SDR"}:  # those of test are not about the SDR
        warnings = notices(table) + warnings
    return record | speech | {"warnings": warnings, "findings": findings}


def _add_scores(record: Record, table: Table, index: int) -> None:
    metric = METRICS[index]
    having = np.flatnonzero(table.having(index)).tolist()
    for target in table.scores:
        scores = table.complete(target, index)
        place = {"metric": metric, "source": target, "tracks": len(scores)}
        for system, values in zip(having, scores.T, strict=True) if len(scores) else []:
            low, high = statistics.median_interval(values)
            interval = {"median": float(np.median(values)), "low": low, "high": high}
            record["scores"].append(place | {"system": table.names[system]} | interval)
        if len(scores) and len(having) > 1:
            chi_squared, p = statistics.friedman(scores)
            record["friedman"].append(place | {"chi_squared": chi_squared, "p": p})
    for system in having:
        scores = table.counted(system, index)
        scores = scores[np.isfinite(scores).any(1)]
        if len(scores):
            low, high = statistics.median_interval(scores)
            place = {"metric": metric, "tracks": len(scores), "system": table.names[system]}
            value = table.headline(system, index)
            record["headlines"].append(place | {"mean": value, "low": low, "high": high})


def _add_pair(record: Record, table: Table, paired: Paired, metric: str, names: Record) -> None:
    """`gain` is the second's over the first. `difference` is the median of the first less it."""
    for target in table.scores:
        gain = paired.gain(None if target == MEAN else target)
        if gain:
            row = {"metric": metric, "source": target, "tracks": gain.tracks} | names
            row["difference"] = float(np.median(-gain.differences))
            row |= statistics.wilcoxon(gain.differences, len(table.pairs))
            row["better"] = {"better": names["second"], "worse": names["first"]}.get(gain.outcome())
            record["pairs"].append(row | gain.record())
    for label, tracks in table.slices.items() if metric == "SDR" else []:
        gain = paired.gain(tracks=set(tracks))
        if gain:
            record["slices"].append({"slice": label} | names | gain.record())


def finding(paired: Paired, first: str, second: str) -> str:
    """The verdict on the sources that count, and then each source with a clear difference."""
    gain = paired.gain()
    if not gain:
        return f"{second} and {first} have no score on the same track."
    sentences = [_verdict(gain, first, second)]
    who = "It" if gain.outcome() in ("better", "worse") else second
    targets = sorted({target for _, target in paired.differences})
    gains = {target: paired.gain(target) for target in targets}
    for outcome, verb in [("better", "gains"), ("worse", "loses")]:
        clear = [f"{t} ({x.size} dB)" for t, x in gains.items() if x and x.outcome() == outcome]
        if clear:
            sentences.append(f"{who} clearly {verb} on {listed(clear)}.")
    return " ".join(sentences)


def _verdict(gain: Gain, first: str, second: str) -> str:
    outcome = gain.outcome()
    if outcome in ("better", "worse"):
        return f"{second} is {outcome} than {first}: {gain}."
    if outcome == "equal":
        return f"{second} and {first} do not differ by enough to matter: {gain}."
    if outcome == "silent":
        leader = second if gain.mean > 0 else first
        cause = f"{leader} is silent in places, so it does not win."
        return f"{second} against {first}: {gain}. {cause}"
    goal = "" if abs(gain.mean) >= MIN_GAIN else f" to find {CHANCE_GAIN:g} dB"
    return (
        f"Too few tracks to tell {second} from {first}: {gain}. "
        f"About {gain.tracks_needed} would do{goal}."
    )


def notices(table: Table) -> list[str]:
    """Each once, with the systems that it is about."""
    return [
        f"{listed(entry.name for entry in table.entries if entry.notice == notice)}: {notice}"
        for notice in dict.fromkeys(entry.notice for entry in table.entries if entry.notice)
    ]


def _warnings(table: Table) -> list[str]:
    entries = table.entries
    warnings = []
    count = len(table.tracks)
    frames = [[next(iter(e.tracks[t].values())).shape[1] for t in table.tracks] for e in entries]
    versions = {entry.split_version for entry in entries} - {None}
    if any(len(entry.tracks) > count for entry in entries):
        warnings.append(f"The data differ: only the {count} tracks that all have are compared.")
    elif len(versions) > 1 or (table.split == "test" and np.ptp(frames, axis=0).any()):
        warnings.append("The data differ: the tracks have the same names, but not the same audio.")
    left = sorted({t for entry in entries for t in entry.targets} - set(table.scores))
    if left and table.split == "test":
        warnings.append(f"The sources differ: {', '.join(left)} cannot be compared.")
    partly = list(compress(table.names, table.having(0) & ~table.having(METRICS.index("SIR"))))
    if partly and table.split == "test":
        warnings.append(f"Only the SDR was scored for {' and '.join(partly)}.")
    warnings += _silences(table)
    if count < _NARROW_BELOW:
        warnings.append(f"With only {count} tracks, the intervals of the medians are too narrow.")
    if any(entry.synthetic for entry in entries):
        warnings.append(SYNTHETIC_NOTICE)
    return warnings


def _silences(table: Table) -> list[str]:
    """A sentence for each system that lacks a score in frames where another has one."""
    lacking = np.zeros(len(table.entries), int)
    total = 0
    for track in table.tracks:
        own = [list(entry.tracks[track].values()) for entry in table.entries]
        if len({scores[0].shape[1] for scores in own}) == 1:
            scored = np.array([np.any([~np.isnan(x[0]) for x in scores], 0) for scores in own])
            lacking += (scored.any(0) & ~scored).sum(1)
            total += scored.any(0).sum()
    return [
        f"{name} has no score in {count} of {total} frames, as one of its stems is silent there. "
        "Those frames are left out for the others too."
        for name, count in zip(table.names, lacking, strict=True)
        if count
    ]


def interval_rows(record: Record, metric: str) -> Rows:
    """A row per system, and a column per source. The last row counts their tracks."""
    scores = [s for s in record["scores"] if s["metric"] == metric and s["source"] != MEAN]
    heading = mean_heading(record["focus"], record["sources"])
    means = [h for h in record["headlines"] if h["metric"] == metric]
    scores += [h | {"source": heading, "median": h["mean"]} for h in means]
    cells = {(s["system"], s["source"]): format_interval(s) for s in scores}
    counts = {s["source"]: str(s["tracks"]) for s in scores}
    return [*grid("system", cells, record["systems"]), ["tracks", *counts.values()]]


def gain_rows(record: Record, metric: str) -> Rows:
    """A row per source, and a column per pair."""
    heading = mean_heading(record["focus"], record["sources"])
    cells = {
        (heading if pair["source"] == MEAN else pair["source"], _pair_name(pair)): format_gain(pair)
        for pair in record["pairs"]
        if pair["metric"] == metric
    }
    return grid("source", cells)


def source_rows(record: Record, metric: str, systems: int | None = None) -> Rows:
    """A row per source: its tracks, the medians of all systems or the first few, and the gains."""
    header, *medians, tracks = interval_rows(record, metric)
    (_, *pairs), *gains = gain_rows(record, metric)
    by_source = {source: cells for source, *cells in gains}
    rows = list(map(list, zip(header, tracks, *medians[:systems], strict=True)))
    return [
        ["source", *rows[0][1:], *pairs],
        *(row + by_source.get(row[0], ["n/a"] * len(pairs)) for row in rows[1:]),
    ]


def slice_tables(table: Table, record: Record) -> dict[str, Rows]:
    """For each column of the tracks' table: each system's mean SDR, and the subject's gains."""
    subject = table.names[table.subject]
    gains = [each for each in record["slices"] if each["second"] == subject]
    rival = "parent" if "parent" in table.names else gains[0]["first"] if gains else None
    cells = {each["slice"]: format_gain(each) for each in gains if each["first"] == rival}
    tables: dict[str, Rows] = {}
    for label, tracks in table.slices.items():
        column, _, value = label.partition(": ")
        header = [column, "tracks", *table.names, *[f"{subject} over {rival}"] * bool(cells)]
        scores = [table.headline(system, 0, set(tracks)) for system in range(len(table.names))]
        row = [value, str(len(tracks)), *(format_db(or_none(score)) for score in scores)]
        tables.setdefault(column, [header]).append(row + [cells.get(label, "n/a")] * bool(cells))
    return tables


def format_gain(gain: Record) -> str:
    size, low, high = (signed(gain[key] or 0) for key in ("gain", "low", "high"))
    interval = "" if gain["low"] is None else f" [{low}, {high}]"
    return size + interval + (" *" if gain["outcome"] in ("better", "worse") else "")


def _pair_name(pair: Record) -> str:
    return f"{pair['second']} over {pair['first']}"


def write_comparison(folder: Path, record: Record) -> None:
    """The tables of an earlier comparison go, so that the folder never holds parts of two."""
    names = ("scores", "friedman", "pairs", "slices", "speech_scores", "speech_pairs")
    tables = {folder / f"{name}.csv": record.get(name) for name in names}
    check_replaceable(folder / "comparison.json", *filter(tables.get, tables))
    write_json(folder / "comparison.json", record)
    for path, rows in tables.items():
        if rows:
            write_rows(path, [list(rows[0]), *([*row.values()] for row in rows)])
        elif is_replaceable(path):
            path.unlink(missing_ok=True)
