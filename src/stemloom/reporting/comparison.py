"""Compare systems on the tracks that they share, as Grais et al. (2016) do."""

from itertools import compress
from pathlib import Path

import numpy as np

from stemloom.evaluation.scores import METRICS, median
from stemloom.reporting import statistics
from stemloom.reporting.results import Results, sources_among
from stemloom.reporting.speech import compare_speech
from stemloom.reporting.tables import SYNTHETIC_NOTICE, Record, Rows, format_test, grid
from stemloom.support.errors import StemloomError
from stemloom.support.files import write_json
from stemloom.support.ownership import check_replaceable, is_replaceable
from stemloom.support.spreadsheets import write_rows

MEAN = "(mean)"  # a track's mean over sources. The brackets keep it apart from any source.
_FEW_TRACKS = 10


class Table:
    """Each track's median over frames, for the tracks and targets that all systems have."""

    def __init__(self, entries: list[Results]) -> None:
        self.entries = entries
        self.names = [entry.name for entry in entries]
        self.tracks = sorted(set.intersection(*(set(entry.tracks) for entry in entries)))
        shared = [t for t in entries[0].targets if all(t in entry.targets for entry in entries)]
        if not self.tracks or not shared:
            kind = "source" if self.tracks else "track"
            raise StemloomError(f"{' and '.join(self.names)} have no {kind} in common to compare.")
        absent = np.full((len(METRICS), 0), np.nan)
        self.scores = {}  # target -> (metrics, tracks, systems)
        for target in shared:
            medians = [
                [list(map(median, entry.tracks[track].get(target, absent))) for entry in entries]
                for track in self.tracks
            ]
            self.scores[target] = np.array(medians).transpose(2, 0, 1)
        self.sources = sources_among(shared)
        stacked = np.ma.masked_invalid([self.scores[source] for source in self.sources])
        self.scores[MEAN] = stacked.mean(0).filled(np.nan)

    def complete(self, target: str, metric: int) -> np.ndarray:
        """(tracks, systems `having` the metric), less the tracks on which any has no score."""
        scores = self.scores[target][metric][:, self.having(metric)]
        return scores[np.isfinite(scores).all(1) & bool(scores.size)]

    def having(self, metric: int) -> np.ndarray:
        """Whether each system was scored in that metric. A run may give some their SDR alone."""
        scored = np.isfinite(self.scores[MEAN]).any(1)
        return scored[metric] | ~scored[0]


def compare(table: Table) -> Record:
    record: Record = {
        "systems": table.names,
        "tracks": table.tracks,
        "scores": [],
        "friedman": [],
        "pairs": [],
    }
    for index, metric in enumerate(METRICS):
        for target in table.scores:
            scores = table.complete(target, index)
            if len(scores):
                place = {"metric": metric, "source": target, "tracks": len(scores)}
                _add(record, place, scores, list(compress(table.names, table.having(index))))
    speech, warnings = compare_speech(table.entries, table.tracks)
    warnings = _warnings(table) + warnings
    return record | speech | {"warnings": warnings, "findings": _findings(record)}


def _add(record: Record, place: Record, scores: np.ndarray, names: list[str]) -> None:
    for name, values in zip(names, scores.T, strict=True):
        low, high = statistics.median_interval(values)
        interval = {"median": float(np.median(values)), "low": low, "high": high}
        record["scores"].append(place | {"system": name} | interval)
    if len(names) < 2:
        return
    chi_squared, p = statistics.friedman(scores)
    record["friedman"].append(place | {"chi_squared": chi_squared, "p": p})
    any_effect = len(names) == 2 or p < statistics.ALPHA
    for pair in statistics.wilcoxon_pairs(scores):
        first = names[pair.first]
        second = names[pair.second]
        significant = any_effect and pair.corrected_p < statistics.ALPHA
        test = {"first": first, "second": second, "difference": pair.difference, "p": pair.p}
        ahead = first if pair.first_ahead else second
        better = ahead if significant else None
        record["pairs"].append(place | test | {"corrected_p": pair.corrected_p, "better": better})


def _findings(record: Record) -> list[dict[str, str]]:
    """A sentence for each metric and pair of systems."""
    groups: dict[tuple[str, str, str], list[Record]] = {}
    for pair in record["pairs"]:
        groups.setdefault((pair["metric"], pair["first"], pair["second"]), []).append(pair)
    findings = []
    for (metric, first, second), pairs in groups.items():
        clauses = []
        for winner, loser in [(first, second), (second, first)]:
            won = [pair for pair in pairs if pair["better"] == winner]
            if won:
                gains = _listed(won, gains=True)
                clauses.append(f"{winner} is significantly better than {loser} on {gains}")
        level = [pair for pair in pairs if not pair["better"]]
        if not clauses:
            clauses = [f"no significant difference between {first} and {second}"]
        elif level:
            clauses.append(f"no significant difference on {_listed(level, gains=False)}")
        findings.append({"metric": metric, "text": f"{metric}: {'; '.join(clauses)}."})
    return findings


def _listed(pairs: list[Record], gains: bool) -> str:
    return ", ".join(
        ("the mean" if pair["source"] == MEAN else pair["source"])
        + (f" (by {abs(pair['difference']):.2f} dB)" if gains else "")
        for pair in pairs
    )


def _warnings(table: Table) -> list[str]:
    entries = table.entries
    warnings = []
    for notice in dict.fromkeys(entry.notice for entry in entries if entry.notice):
        names = [entry.name for entry in entries if entry.notice == notice]
        warnings.append(f"{' and '.join(names)}: {notice}")
    count = len(table.tracks)
    frames = [[next(iter(e.tracks[t].values())).shape[1] for t in table.tracks] for e in entries]
    versions = {entry.test_version for entry in entries} - {None}
    if any(len(entry.tracks) > count for entry in entries):
        warnings.append(f"The data differ: only the {count} tracks that all have are compared.")
    elif len(versions) > 1 or np.ptp(frames, axis=0).any():
        warnings.append("The data differ: the tracks have the same names, but not the same audio.")
    left = sorted({t for entry in entries for t in entry.targets} - set(table.scores))
    if left:
        warnings.append(f"The sources differ: {', '.join(left)} cannot be compared.")
    partly = list(compress(table.names, ~table.having(METRICS.index("SIR"))))
    if partly:
        warnings.append(f"Only the SDR was scored for {' and '.join(partly)}.")
    needed = statistics.fewest_tracks(len(entries)) if len(entries) > 1 else 0
    if count < needed:
        warnings.append(
            f"Too few tracks: with {count}, no difference can be significant. "
            f"{len(entries)} systems need {needed} at least."
        )
    elif count < _FEW_TRACKS:
        warnings.append(
            f"Too few tracks ({count}) to trust the intervals or to find small differences."
        )
    if any(entry.synthetic for entry in entries):
        warnings.append(SYNTHETIC_NOTICE)
    return warnings


def interval_rows(record: Record, metric: str) -> Rows:
    """A row per system and a column per source, with Friedman's p below."""
    cells = {
        (s["system"], s["source"]): f"{s['median']:.2f} [{s['low']:.2f}, {s['high']:.2f}]"
        for s in record["scores"]
        if s["metric"] == metric
    }
    rows = grid("system", cells, record["systems"])
    tests = [f"{test['p']:.2g}" for test in record["friedman"] if test["metric"] == metric]
    if tests:
        rows.append(["Friedman p", *tests])
    return rows


def pair_rows(record: Record, metric: str) -> Rows:
    cells = {}
    for pair in record["pairs"]:
        if pair["metric"] == metric:
            name = f"{pair['first']} - {pair['second']}"
            cells[name, pair["source"]] = f"{pair['difference']:+.2f} {format_test(pair)}"
    return grid("pair", cells)


def write_comparison(folder: Path, record: Record) -> None:
    """The tables of an earlier comparison go, so that the folder never holds parts of two."""
    names = ("scores", "friedman", "pairs", "speech_scores", "speech_pairs")
    tables = {folder / f"{name}.csv": record.get(name) for name in names}
    check_replaceable(folder / "comparison.json", *filter(tables.get, tables))
    write_json(folder / "comparison.json", record)
    for path, rows in tables.items():
        if rows:
            write_rows(path, [list(rows[0]), *([*row.values()] for row in rows)])
        elif is_replaceable(path):
            path.unlink(missing_ok=True)
