"""All that Stemloom uses of KFP beyond its documented interface.

pyproject.toml bounds KFP's version for their sake, and tests/test_internals.py tries each.
"""

import os
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import kfp


def prefix_command(task: kfp.dsl.PipelineTask, prefix: list[str]) -> None:
    """A Python component has no setting for what runs before it."""
    task.container_spec.command = [*prefix, *task.container_spec.command]


def limit_requests(client: kfp.Client, seconds: Callable[[], float]) -> None:
    """Try each request once, for so many seconds. The client has no setting for time-outs."""
    transport = client._run_api.api_client  # all of its services share this one
    transport.rest_client.pool_manager.connection_pool_kw["retries"] = False
    send = transport.request

    def timed(*arguments: Any, **options: Any) -> Any:
        return send(*arguments, **options | {"_request_timeout": (seconds(), seconds())})

    transport.request = timed


def run_steps_as_python3(folder: Path) -> None:
    """KFP replaces "python3" with `sys.executable` all over a step's command, unquoted.

    That breaks on an interpreter path with a space, and rewrites any data path that contains
    "python3". So let the replacement change nothing, and put this interpreter on PATH.
    """
    folder.mkdir()
    (folder / "python3").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
    (folder / "python3").chmod(0o755)
    os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    sys.executable = "python3"
