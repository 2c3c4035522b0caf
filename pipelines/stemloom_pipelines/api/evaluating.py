"""stemloom.evaluate"""

from pathlib import Path

import pandas as pd

from stemloom.evaluation.folders import evaluate_folders
from stemloom.support.disk import check_writable
from stemloom.support.errors import UsageError, nearest
from stemloom_pipelines.api.common import PathLike, as_path, frame_of
from stemloom_pipelines.display import note, progress_bar
from stemloom_pipelines.requests import read_sources

_ENGINES = ("stemloom", "museval")


def evaluate(
    references: PathLike,
    estimates: PathLike,
    *,
    output: PathLike | None = None,
    sources: PathLike | None = None,
    engine: str = "stemloom",
    align: bool = False,
    recogniser: str | None = None,
) -> pd.DataFrame:
    """Score a folder of stems, as `stemloom evaluate` does.

    The frame has a row for each source of each track, and the command's JSON as its `attrs`.
    """
    if engine not in _ENGINES:
        raise UsageError(f"engine: '{engine}' is not valid. {nearest(engine, _ENGINES)}")
    true, given = (Path(folder).expanduser() for folder in (references, estimates))
    folder = as_path(output)
    check_writable(folder)
    rules = read_sources(as_path(sources))
    with progress_bar("evaluate") as progress:
        summary = evaluate_folders(
            true, given, folder, engine, note, progress, align, rules, recogniser
        )
    return frame_of([summary], summary)
