"""Run a function in a process of its own, and learn that process's peak memory."""

import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from stemloom.support.events import usage
from stemloom.support.host import cores


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Its result, and the peak resident memory in GB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def _with_peak(function: Callable[..., Any], arguments: tuple) -> tuple[Any, float]:
    result = function(*arguments)
    return result, usage()["memory"] / 1e9


def hardware() -> str:
    name = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{name[0] if name else 'unknown processor'}, {cores()} core{'s' * (cores() > 1)}"
