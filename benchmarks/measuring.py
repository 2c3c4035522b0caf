"""Run a function or a command in a process of its own, and learn what it took."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from stemloom.support import events
from stemloom.support.host import cores

ROOT = Path(__file__).parents[1]


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Its result, and the peak resident memory in GB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def _with_peak(function: Callable[..., Any], arguments: tuple) -> tuple[Any, float]:
    result = function(*arguments)
    return result, events.usage()["memory"] / 1e9


def hardware() -> str:
    name = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{name[0] if name else 'unknown processor'}, {cores()} core{'s' * (cores() > 1)}"


def run_stemloom(folder: Path, *arguments: str, tree: Path = ROOT) -> tuple[float, list[dict], str]:
    """With the code in `tree`: the command's seconds, each step's closing event, and its output."""
    earlier = set(folder.glob(".stemloom/logs/*"))
    command = [sys.executable, "-m", "stemloom_cli", *arguments]
    dropped = ("STEMLOOM_", "MLFLOW_", "PYTHONDONTWRITEBYTECODE")
    own = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    packages = [str(tree / name) for name in ("src", "components", "pipelines", "cli")]
    own |= {"PYTHONPATH": os.pathsep.join(packages), "STEMLOOM_HOME": str(folder / ".stemloom")}
    started = time.monotonic()
    done = subprocess.run(command, cwd=folder, env=own, capture_output=True, text=True)
    seconds = time.monotonic() - started
    if done.returncode:
        sys.exit(done.stderr)
    (log,) = set(folder.glob(".stemloom/logs/*")) - earlier
    found = map(events.parse, log.read_text().splitlines())
    return seconds, [event for event in found if event and event["kind"] == "done"], done.stdout
