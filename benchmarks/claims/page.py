"""The tables of the page, each between a pair of markers."""

import math
import re
import textwrap
from collections import defaultdict
from pathlib import Path

from claims.rows import WER, Experiment, Row, Scores, compare
from claims.tasks import with_needs
from stemloom.support.errors import StemloomError

_HEAD = [
    "| Claim | First | Second | Measure | Scores | Difference | 95% interval | Tracks | Verdict |",
    "|---|---|---|---|--:|--:|--:|--:|---|",
]


def section(experiment: Experiment, keep: Path, limit: int | None) -> str:
    """A paper's table, and how it was measured."""
    results = [found for task in with_needs(experiment.tasks) if (found := task.result(keep))]
    scores = defaultdict(dict)
    for result in results:  # a name such as `no separation` has tracks in several datasets
        for system, tracks in result.get("scores", {}).items():
            scores[system] |= tracks
    machines = " and ".join(sorted({result["machine"] for result in results})) or "none"
    trained = dict.fromkeys(f"{r['network']} {r['steps']:,}" for r in results if "steps" in r)
    minutes = sum(result["seconds"] for result in results) / 60
    notes = [
        f"The machine: {machines}. The work took {minutes:.1f} minutes of processor time.",
        f"Training steps of each network, over all its stages: {'; '.join(trained) or 'none'}.",
        *(note for result in results for note in result.get("notes", [])),
        *([f"This is a trial on at most {limit} tracks of each split."] if limit else []),
    ]
    wrap = textwrap.TextWrapper(100, "- ", "  ", break_long_words=False, break_on_hyphens=False)
    lines = [line(row, scores) for row in experiment.rows]
    return "\n".join([*_HEAD, *lines, "", *map(wrap.fill, notes)])


def line(row: Row, scores: Scores) -> str:
    cells = ["", "", "", "0", "not measured"]
    if found := compare(row, scores):
        digits = {WER: 1, "STOI": 3}.get(row.measure, 2)
        interval = f"{found.low:+.{digits}f} to {found.high:+.{digits}f}"
        cells = [
            f"{found.first:.{digits}f}, {found.second:.{digits}f}",
            f"{found.first - found.second:+.{digits}f}",
            interval if math.isfinite(found.low) else "none",
            str(found.tracks),
            found.verdict,
        ]
    return f"| {' | '.join([row.claim, row.first, row.second, row.measure, *cells])} |"


def filled(page: Path, name: str, text: str) -> str:
    """The page with `text` between that paper's markers."""
    begin, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    content = page.read_text(encoding="utf-8") if page.is_file() else ""
    if not (found := re.search(f"{begin}(.*){end}", content, re.DOTALL)):
        raise StemloomError(f"{page}: needs the lines {begin} and {end}. Copy claims/tables.md.")
    return f"{content[: found.start(1)]}\n\n{text}\n\n{content[found.end(1) :]}"
