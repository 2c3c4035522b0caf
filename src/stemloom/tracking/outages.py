"""Wait for a server that is away, and say what it last answered."""

import math
import os
import re
import time
from collections.abc import Callable
from typing import TypeVar

import requests
from mlflow.exceptions import MlflowException, RestException

from stemloom.support.errors import OutageError, UsageError
from stemloom.support.events import Note
from stemloom.support.outages import is_passing, is_unreachable, pause
from stemloom.tracking.client import public_uri
from stemloom.tracking.names import OUTAGE_VARIABLE

T = TypeVar("T")
_PATIENCE = 3600.0  # seconds


def patience() -> float:
    """How many seconds a step waits for an outage to end."""
    text = os.environ.get(OUTAGE_VARIABLE) or _PATIENCE
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise UsageError(f"{OUTAGE_VARIABLE}: '{text}' is not valid. Give a number of seconds.")
    return seconds


def is_outage(error: BaseException) -> bool:
    """MLflow's client gives its own errors the status 500 too, so only a server's reply counts."""
    if isinstance(error, RestException):
        return is_passing(error.get_http_status_code())
    if isinstance(error, MlflowException):
        reply = re.search(r"failed with error code (\d+)", error.message)  # one that is no JSON
        if reply:
            return is_passing(int(reply[1]))
    return is_unreachable(error)


def patiently(action: Callable[[], T], note: Note) -> T:
    """Repeat `action`, which must bear that, until an outage ends or patience does."""
    limit = patience()
    since = None
    while True:
        try:
            return action()
        except Exception as error:
            if not is_outage(error) or isinstance(error, _GivenUpError):
                raise
            if since is None:
                since = time.monotonic()
                note(f"{away(error)} Waiting up to {limit:g} s for it.")
            lasted = time.monotonic() - since
            if lasted >= limit:
                raise _GivenUpError(
                    f"{away(error)} It was not back within {limit:g} s ({OUTAGE_VARIABLE}).\n"
                    "Finished steps and checkpoints are kept: run the same command again."
                ) from error
        time.sleep(min(pause(lasted), limit - lasted))


class _GivenUpError(OutageError):
    """An outage that has been waited for once, and is not waited for again."""


def away(error: BaseException) -> str:
    """A sentence on the outage, with the server's own words if it has any."""
    if isinstance(error, OutageError):
        return str(error).partition("\n")[0].rstrip(".") + "."
    words = " ".join(_answer(error).split())[:300]
    said = f' It says: "{words}".' if words else ""
    return f"{public_uri()}: MLflow or its artifact store is away.{said}"


def _answer(error: BaseException | None) -> str:
    if error is None:
        return ""
    if isinstance(error, RestException):
        return error.message
    if isinstance(error, MlflowException) and re.search("error code|Server Error", error.message):
        return re.sub(r"<[^>]*>", " ", error.message)
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return _text_of(error.response)
    if isinstance(error, requests.exceptions.RetryError):
        return re.sub(r".*too many (\d+) error.*", r"HTTP \1", str(error))  # it keeps no more
    return _answer(error.__cause__ or error.__context__)


def _text_of(reply: requests.Response) -> str:
    try:
        text = reply.json()["message"]
    except (ValueError, KeyError, TypeError):
        text = re.sub(r"<[^>]*>", " ", reply.text)
    return f"HTTP {reply.status_code} {text}"
