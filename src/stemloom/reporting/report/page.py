"""Gather what the report shows, and fill in its template."""

import base64
import mimetypes
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from stemloom import __version__
from stemloom.evaluation.scores import BOUNDS, METRICS, median, or_none
from stemloom.reporting.comparison import MEAN, Table, compare, interval_rows, pair_rows
from stemloom.reporting.report import examples, pictures
from stemloom.reporting.results import Results
from stemloom.reporting.speech import compare_speech, speech_tables
from stemloom.reporting.tables import Rows, format_db
from stemloom.support.files import staged

REPORT_NAME = "report.html"
_RUN_PLOTS = {"blending.png": "Blending", "em.png": "SDR through EM", "losses.png": "Training"}
_EXTREMES = 3


def write_report(path: Path, title: str, entries: list[Results], genres: dict[str, str]) -> None:
    table = Table(entries)
    record = compare(table)
    # Tests against the two bounds say little, and would raise the correction for all others.
    rivals = [entry for entry in entries if entry.system not in BOUNDS]
    tests = record if len(rivals) in (0, len(entries)) else compare(Table(rivals))
    metrics = [
        {
            "name": name,
            "intervals": interval_rows(record | {"friedman": []}, name),
            "friedman": [
                f"{t['source']} {t['p']:.2g}" for t in tests["friedman"] if t["metric"] == name
            ],
            "pairs": pair_rows(tests, name),
            "findings": [f["text"] for f in tests["findings"] if f["metric"] == name],
            "boxes": _address(pictures.box_plots(table, index, name), "image/png"),
        }
        for index, name in enumerate(METRICS)
    ]
    # In speech the mixture is paired too, since enhancement can make recognition worse.
    speech, _ = compare_speech([e for e in entries if e.system != "oracle"], table.tracks)
    for entry in entries:
        genres = entry.genres | genres
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    page = environment.get_template("template.html").render(
        title=title,
        version=__version__,
        table=table,
        warnings=[*filter(None, (entry.loss_warning for entry in entries)), *tests["warnings"]],
        metrics=metrics,
        speech=speech_tables(record | {"speech_pairs": speech.get("speech_pairs", [])}),
        examples=_examples(entries, table),
        range_db=pictures.RANGE_DB,
        plots=_run_plots(entries),
        genres=_by_genre(table, genres),
        extremes=_extremes(table),
    )
    with staged(path) as partial:
        partial.write_text(page, encoding="utf-8")


def _address(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _embedded(path: Path) -> str:
    return _address(path.read_bytes(), mimetypes.guess_type(path.name)[0] or "")


def _run_plots(entries: list[Results]) -> list[dict[str, str]]:
    runs = {entry.run: entry.name for entry in reversed(entries) if entry.run}
    plots = []
    for file, title in _RUN_PLOTS.items():
        for run, name in reversed(runs.items()):
            path = run / "plots" / file
            if path.exists():
                heading = f"{title}: {name}" if len(runs) > 1 else title
                plots.append({"title": heading, "image": _embedded(path)})
    return plots


def _examples(entries: list[Results], table: Table) -> list[dict[str, Any]]:
    """For each track and source, the clips of the systems that cut the same excerpt."""
    folders = [(entry, entry.run / examples.FOLDER) for entry in entries if entry.run]
    found = []
    for track in table.tracks:
        having = [(entry, folder / track) for entry, folder in folders if (folder / track).is_dir()]
        if not having:
            continue
        first = having[0][1]
        mixture = (first / "mixture.mp3").read_bytes()
        having = [(e, f) for e, f in having if (f / "mixture.mp3").read_bytes() == mixture]
        sources = {}
        for source in table.sources:
            files = [("reference", first / examples.REFERENCE / f"{source}.mp3")]
            files += [(e.name, folder / str(e.system) / f"{source}.mp3") for e, folder in having]
            sources[source] = [_clip(name, path) for name, path in files if path.exists()]
        mixed = _clip("mixture", first / "mixture.mp3")
        found.append({"track": track, "mixture": mixed, "sources": sources})
    return found


def _clip(name: str, path: Path) -> dict[str, Any]:
    jpeg, rate = pictures.spectrogram(path)
    image = _address(jpeg, "image/jpeg")
    return {"name": name, "audio": _embedded(path), "image": image, "rate": rate}


def _by_genre(table: Table, genres: dict[str, str]) -> Rows:
    groups = defaultdict(list)
    for track, scores in zip(table.tracks, table.scores[MEAN][0], strict=True):
        if track in genres:
            groups[genres[track]].append(scores)
    rows = [
        [genre, str(len(scores)), *_formatted(np.apply_along_axis(median, 0, scores))]
        for genre, scores in sorted(groups.items())
    ]
    return [["genre", "tracks", *table.names], *rows] if rows else []


def _extremes(table: Table) -> dict[str, Rows]:
    """The best and the worst tracks of the first system."""
    scores = table.scores[MEAN][0]
    order = [index for index in np.argsort(-scores[:, 0]) if np.isfinite(scores[index, 0])]
    count = min(_EXTREMES, -(-len(order) // 2))
    groups = {"best": order[:count], "worst": order[count:][::-1][:_EXTREMES]}
    return {
        name: [[name, *table.names], *([table.tracks[i], *_formatted(scores[i])] for i in group)]
        for name, group in groups.items()
        if group
    }


def _formatted(values: np.ndarray) -> list[str]:
    return [format_db(or_none(value)) for value in values]
