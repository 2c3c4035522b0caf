"""Audit a dataset's stems with a model, and write the exclusions and the passages to hear."""

import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from stemloom.audio.encode import write_wav
from stemloom.audio.signals import Signal
from stemloom.datasets.checks import inspect
from stemloom.datasets.problems import refuse_errors
from stemloom.datasets.survey import Survey
from stemloom.datasets.tracks import Track
from stemloom.registry.pairing import pair_by_name
from stemloom.reporting.audit import SECONDS, Examined, Separate, examine, rank
from stemloom.support.errors import UsageError
from stemloom.support.events import Note
from stemloom.support.files import hash_file, staged_folder, write_json
from stemloom.support.ownership import AUDIT_NAME, is_untouched_audit
from stemloom.support.parallel import side_by_side
from stemloom.support.spelling import listed
from stemloom.support.spreadsheets import write_rows

FORMAT_VERSION = 1
EXCLUSIONS_NAME = "exclusions.csv"
SHOWN = 10  # at least so many stems get a passage
_MOST_PASSAGES = 100

Row = dict[str, Any]


def check_output(folder: Path) -> None:
    if folder.exists() and not is_untouched_audit(folder):
        raise UsageError(
            f"{folder}: holds something other than an unedited audit. Name another with -o."
        )


def audit(
    survey: Survey,
    tracks: list[Track],
    separate: Separate,
    outputs: list[str],
    progress: Callable[[float], None],
    note: Note,
) -> list[Row]:
    """Every stem that sounds, the most suspect first. `outputs` are the model's sources."""
    pairs = {*pair_by_name(survey.sources, outputs, {}).items()}
    pairs |= {pair[::-1] for pair in pair_by_name(outputs, survey.sources, {}).items()}
    standing_for = {source: sorted(b for a, b in pairs if a == source) for source in survey.sources}
    unknown = [source for source, own in standing_for.items() if not own]
    if unknown:
        note(f"The model has no stem for {listed(unknown)}, so only bleed is looked for there.")

    def one(track: Track) -> list[Examined]:
        return examine(track, _stems(survey, track), survey.rate, separate)

    examined = []
    for done, found in enumerate(side_by_side(one, tracks), 1):
        examined += found
        progress(done / len(tracks))
    return rank(examined, standing_for)


def write_audit(
    folder: Path, survey: Survey, tracks: list[Track], rows: list[Row], facts: Row
) -> None:
    """Each row gets its `passage`: an excerpt's path for the first, and None for the others."""
    named = {(track.split, track.name): track for track in tracks}
    count = min(max(SHOWN, sum(row["excluded"] for row in rows)), _MOST_PASSAGES)
    with staged_folder(folder.resolve()) as partial:
        for number, row in enumerate(rows, 1):
            row["passage"] = None
            if number <= count:
                name = re.sub(
                    r"[/\0]", "_", f"{number:02d} {row['track'][:50]} - {row['source']}.wav"
                )
                stem = _stems(survey, named[row["split"], row["track"]])[row["source"]]
                first = round(row["start"] * survey.rate)
                write_wav(partial / name, stem[first : first + SECONDS * survey.rate], survey.rate)
                row["passage"] = str(folder / name)
        columns = ["track", "source", "reason", "passage"]
        excluded = [[row[key] for key in columns] for row in rows if row["excluded"]]
        write_rows(partial / EXCLUSIONS_NAME, [columns, *excluded])
        files = {path.name: hash_file(path) for path in sorted(partial.iterdir())}
        record = {"format_version": FORMAT_VERSION, **facts, "stems": rows, "checksums": files}
        write_json(partial / AUDIT_NAME, record)
        check_output(folder)
        shutil.rmtree(folder.resolve(), ignore_errors=True)


def _stems(survey: Survey, track: Track) -> Mapping[str, Signal]:
    """A mixture that is not their sum is no reason to stop, as a wrong stem may be the cause."""
    signals, problems = inspect(survey, track)
    if not signals:
        refuse_errors(problems)
    return {source: signals[source] for source in survey.sources}
