"""What a check finds, and running one so that it can neither hang nor end the others."""

import os
import re
import threading
from collections.abc import Callable
from typing import Literal, NamedTuple

from stemloom.support.errors import StemloomError

Status = Literal["ok", "skipped", "warning", "failed"]

_SECRETS = (
    "MLFLOW_TRACKING_PASSWORD",
    "MLFLOW_TRACKING_TOKEN",
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
)
_SHORTEST_SECRET = 8  # a shorter value, such as "test", is also part of ordinary words


class Finding(NamedTuple):
    status: Status
    detail: str
    fix: str = ""


def examine(check: Callable[[], Finding], fix: str, seconds: float = 30) -> Finding:
    """`fix` is the advice for a failure that the check itself does not explain."""
    found = [Finding("failed", f"No answer within {seconds:g} s.", fix)]

    def run() -> None:
        try:
            found.append(check())
        except StemloomError as error:
            found.append(explained(error))
        except Exception as error:
            found.append(Finding("failed", describe(error), fix))

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(seconds)
    status, detail, fix = found[-1]
    return Finding(status, _without_secrets(detail), _without_secrets(fix))


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    line = _without_secrets(str(error).strip().partition("\n")[0])
    return f"{type(error).__name__}: {line[:300]}{'...' if len(line) > 300 else ''}"


def explained(error: StemloomError) -> Finding:
    """An error of ours ends with its fix, on a line or in a sentence of its own."""
    cause, *fix = re.split("\n" if "\n" in str(error) else r"(?<=\.) ", str(error), maxsplit=1)
    return Finding("failed", cause, "".join(fix))


def _without_secrets(text: str) -> str:
    """A server's error may quote what it was sent."""
    for name in _SECRETS:
        value = os.environ.get(name, "")
        if len(value) >= _SHORTEST_SECRET:
            text = text.replace(value, f"<{name}>")
    return re.sub(r"//[^/\s]*@", "//", text)
