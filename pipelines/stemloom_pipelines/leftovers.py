"""Clear up after runs that were killed too abruptly to do it themselves.

A run holds a lock on a file of its own while it lives, and the system frees that however it ends.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from stemloom.store.storage import store_folder
from stemloom.support.errors import StemloomError
from stemloom.support.files import remove_abandoned
from stemloom.support.host import home, home_lock
from stemloom.support.ownership import is_ours
from stemloom_pipelines.containers import remove_containers


@contextmanager
def alive(key: str, in_containers: bool = False, in_mlflow: bool = True) -> Iterator[Path]:
    """The run's scratch folder. It can be as large as a split, and /tmp is often held in memory."""
    folder = home() / "running" / key
    with home_lock("running"):
        _clear_dead()
        (folder / "scratch").mkdir(parents=True)
        if in_containers:
            (folder / "containers").touch()
        if not in_mlflow:
            (folder / "untracked").touch()
        lock = FileLock(folder / "lock")
        lock.acquire()
    status = "KILLED"
    try:
        yield folder / "scratch"
        status = ""
    except Exception:
        status = "FAILED"
        raise
    finally:
        _finish(folder, status)
        lock.release()


@contextmanager
def no_runs() -> Iterator[None]:
    """Refuse if a run is under way, and let none start meanwhile."""
    with home_lock("running"):
        if _clear_dead():
            raise StemloomError(f"{home()}: a run is using it. Wait for its end, or stop it.")
        yield


def _clear_dead() -> bool:
    """Whether any run still lives."""
    living = False
    for folder in filter(is_ours, (home() / "running").glob("*")):
        try:
            with FileLock(folder / "lock", blocking=False):
                if (folder / "containers").exists():
                    remove_containers(folder.name)
                _finish(folder, "KILLED")
        except OSError as error:
            living |= isinstance(error, Timeout)
    return living


def _finish(folder: Path, status: str) -> None:
    """While MLflow is away the folder stays, as a reminder to the next run."""
    shutil.rmtree(folder / "scratch", ignore_errors=True)
    if status:
        written = filter(None, [home() / "pipelines", store_folder()])
        for parent in {path.parent for root in written for path in root.rglob(".partial-*")}:
            remove_abandoned(parent)
    if not status or (folder / "untracked").exists() or _close_run(folder.name, status):
        shutil.rmtree(folder, ignore_errors=True)


def _close_run(key: str, status: str) -> bool:
    from stemloom.tracking.client import check_server
    from stemloom.tracking.runs import close_pipeline_run

    with suppress(Exception):  # the first failure is the one to report
        check_server()
        close_pipeline_run(key, status)
        return True
    return False
