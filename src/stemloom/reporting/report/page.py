"""Gather what the report shows, and fill in its template."""

from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from stemloom import __version__
from stemloom.evaluation.scores import METRICS, or_none
from stemloom.reporting import changes, comparison, tables
from stemloom.reporting.report import embedded, pictures
from stemloom.reporting.results import Run
from stemloom.reporting.speech import compare_speech, speech_tables
from stemloom.reporting.table import MEAN, Table
from stemloom.reporting.tables import Record, Rows, format_db
from stemloom.support.files import staged

REPORT_NAME = "report.html"
_RUN_PLOTS = {"blending.png": "Blending", "em.png": "SDR through EM", "losses.png": "Training"}
_MOST_TRACKS = 100  # in the table of tracks


def write_report(path: Path, title: str, table: Table, valid: Table | None = None) -> Record:
    """Return the comparison that it shows. `valid` has the same systems as the gate sees them."""
    entries = table.entries
    record = comparison.compare(table)
    runs: dict[str, Run] = {}
    for entry in entries:
        if entry.run and all(entry.run.id != other.id for other in runs.values()):
            runs[entry.name] = entry.run
    # In speech the mixture is paired too, since enhancement can make recognition worse.
    speech, _ = compare_speech([e for e in entries if e.system != "oracle"], table.tracks)
    notices = comparison.notices(table) if table.having(1).any() else []  # go with ISR
    warnings = [*filter(None, (entry.loss_warning for entry in entries)), *record["warnings"]]
    models = [entry for entry in entries if entry.is_model]
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    page = environment.get_template("template.html").render(
        title=title,
        version=__version__,
        table=table,
        facts=changes.fact_rows(runs) if runs else None,
        changes=_changes(runs) if len(runs) == 2 else None,
        warnings=[text for text in warnings if text not in notices],
        notices=notices,
        valid=valid and _on_valid(valid),
        metrics=[
            _scores(record, name)
            | {"boxes": embedded.address(pictures.box_plots(table, index, name), "image/png")}
            for index, name in enumerate(METRICS)
            if table.having(index).any()
        ],
        speech=speech_tables(record | {"speech_pairs": speech.get("speech_pairs", [])}),
        slices=comparison.slice_tables(table, record),
        tracks=_track_rows(table),
        passages=embedded.passages(table),
        makeups={
            entry.name: tables.makeup_rows(entry.run.summary["makeup"])
            for entry in models
            if entry.run and "makeup" in entry.run.summary
        },
        examples=embedded.examples(table),
        range_db=pictures.RANGE_DB,
        plots=_run_plots(runs),
    )
    with staged(path) as partial:
        partial.write_text(page, encoding="utf-8")
    return record


def _scores(record: Record, metric: str) -> dict[str, Any]:
    shown = [comparison.interval_rows(record, metric), comparison.gain_rows(record, metric)]
    if len(record["systems"]) == 2:
        shown = [comparison.source_rows(record, metric)]
    return {
        "name": metric,
        "tables": [rows for rows in shown if rows[1:]],
        "findings": [f["text"] for f in record["findings"] if f["metric"] == metric],
    }


def _on_valid(table: Table) -> dict[str, Any]:
    record = comparison.compare(table, ["SDR"])
    slices = comparison.slice_tables(table, record)
    return _scores(record, "SDR") | {"warnings": record["warnings"], "slices": slices}


def _changes(runs: dict[str, Run]) -> dict[str, Any]:
    found = changes.changes(*runs.values())
    params = changes.param_rows(found["params"], list(runs))
    return {"tracks": changes.track_lines(found["tracks"]), "params": params}


def _run_plots(runs: dict[str, Run]) -> list[dict[str, str]]:
    plots = []
    for file, title in _RUN_PLOTS.items():
        for name, run in runs.items():
            path = run.folder / "plots" / file
            if path.exists():
                heading = f"{title}: {name}" if len(runs) > 1 else title
                plots.append({"title": heading, "image": embedded.file(path)})
    return plots


def _track_rows(table: Table) -> Rows:
    """The subject's SDR on each source, and every system's mean. The worst track comes first."""
    means = table.scores[MEAN][0]
    order = np.argsort(means[:, table.subject]).tolist()
    rows = []
    for index in order:
        own = [table.scores[target][0][index, table.subject] for target in table.targets]
        rows.append([table.tracks[index], *(format_db(or_none(x)) for x in [*own, *means[index]])])
    header = ["track", *table.targets, *(f"mean: {name}" for name in table.names)]
    if len(rows) > _MOST_TRACKS:
        gap = [f"({len(rows) - _MOST_TRACKS} more tracks)", *[""] * len(header[1:])]
        rows[_MOST_TRACKS // 2 : -_MOST_TRACKS // 2] = [gap]
    return [header, *rows]
