"""All that Stemloom uses of KFP beyond its documented interface, besides `executor`'s one call.

pyproject.toml bounds KFP's version for their sake, and tests/test_internals.py tries each.
"""

from collections.abc import Callable
from typing import Any

import kfp
from kfp.local.status import Status
from kfp.local.subprocess_task_handler import SubprocessTaskHandler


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


def run_tasks_by(run: Callable[[str, list[str]], bool]) -> None:
    """The subprocess runner has no setting for how a task's process starts.

    `run` is given a Python component's source and arguments, and tells whether it succeeded.
    """

    def handle(task: Any) -> Status:
        _shell, _flags, _script, source, *arguments = task.full_command
        return Status.SUCCESS if run(source, arguments) else Status.FAILURE

    SubprocessTaskHandler.run = handle
