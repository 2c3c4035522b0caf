"""Which checks run, on a user's machine and in a pod."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from stemloom.health import device, machine, services
from stemloom.health.findings import Finding, examine

Findings = Iterator[tuple[str, Finding]]

_DISK_FIX = "Check the folder's permissions and its disk."


def check_machine() -> Findings:
    yield "disk", examine(machine.check_disk, _DISK_FIX)
    yield from _check_anywhere()


def check_pod(secrets: list[str], scratch: Path) -> Findings:
    """`secrets` are the names of variables, whose values are never shown."""
    missing = [name for name in secrets if not os.environ.get(name)]
    if missing:
        fix = "Run 'stemloom cluster install' again, or add them to the Secret stemloom."
        yield "secrets", Finding("failed", f"Missing or empty: {', '.join(missing)}.", fix)
    else:
        yield "secrets", Finding("ok", f"Present: {', '.join(secrets)}.")
    yield "scratch", examine(partial(machine.check_scratch, scratch), _DISK_FIX)
    yield from _check_anywhere()


def _check_anywhere() -> Findings:
    store = examine(machine.check_store, _DISK_FIX)
    if store.status != "skipped":
        yield "store", store
    yield "compute", machine.check_compute()
    yield "device", examine(device.check_device, "Check the GPU's driver with nvidia-smi.", 60)
    fix = "Check MLFLOW_TRACKING_URI, the server's log, and the artifact store behind it."
    yield "mlflow", examine(services.check_mlflow, fix)
    fix = "Start the S3 server or its port-forward, or correct the AWS_* variables."
    yield "s3", examine(services.check_s3, fix)
