"""What the functions take, and the data frames that they return."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

PathLike = str | os.PathLike[str]
Several = PathLike | Sequence[PathLike] | None
Values = Mapping[str, Any] | Sequence[str] | None  # by dotted key, or as the flags' KEY=VALUE
Record = dict[str, Any]

_SCORES = ["sdr", "isr", "sir", "sar", "usdr", "si_sdr", "leakage", "early_sdr", "valid_sdr"]


def as_path(given: PathLike | None) -> Path | None:
    return None if given is None else Path(given).expanduser()


def as_list(given: Several) -> list[str]:
    if isinstance(given, str | os.PathLike):
        return [os.fspath(given)]
    return [os.fspath(each) for each in given or []]


def as_values(given: Values) -> Values:
    return [given] if isinstance(given, str) else given


def frame_of(results: list[Record], record: Record, grid: bool = False) -> pd.DataFrame:
    """A row for each trial of a search or a `grid`, or else for each source of each track.

    `record` is what the command prints with --json, and becomes the frame's `attrs`.
    """
    rows = []
    if grid:
        keys = ("run_name", "version", "valid_sdr", "run_id")
        rows = [
            {key: each[key] for key in keys} | {"test_sdr": each["mean_sdr"]} for each in results
        ]
    elif results and "trials" in results[0]:
        for trial in results[0]["trials"]:
            own = {key: value for key, value in trial.items() if key != "values"}
            rows.append(trial["values"] | own)
    elif results:
        rows = results[0].get("by_track", [])
    frame = pd.DataFrame(rows)
    for name in frame.columns.intersection(_SCORES):  # which may hold nothing but None
        frame[name] = frame[name].astype(float)
    frame.attrs = record
    return frame
