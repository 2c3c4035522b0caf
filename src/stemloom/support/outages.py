"""Tell a server that is away from one that says no."""

import requests
from botocore import exceptions as boto

from stemloom.support.errors import OutageError, StemloomError

_LONGEST_PAUSE = 30.0  # seconds
_UNREACHABLE = (
    ConnectionError,
    TimeoutError,
    requests.ConnectionError,
    requests.Timeout,
    requests.exceptions.RetryError,
    requests.exceptions.ChunkedEncodingError,
    boto.ConnectionError,
    boto.HTTPClientError,
    boto.IncompleteReadError,
)


def is_unreachable(error: BaseException | None) -> bool:
    """Whether waiting may help. Libraries wrap errors, so their causes count too."""
    if error is None or isinstance(error, StemloomError):
        return isinstance(error, OutageError)
    if isinstance(error, _UNREACHABLE):
        return True
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return is_passing(error.response.status_code)
    if isinstance(error, boto.ClientError):
        return is_passing(error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))
    # When boto3 gives up a download, it keeps the cause under a name of its own.
    cause = getattr(error, "last_exception", None) or error.__cause__ or error.__context__
    return is_unreachable(cause)


def is_passing(status: int) -> bool:
    return status in (408, 429) or (status >= 500 and status != 501)


def error_for(cause: BaseException) -> type[StemloomError]:
    """The kind of error that explains a library's to the user."""
    return OutageError if is_unreachable(cause) else StemloomError


def pause(lasted: float) -> float:
    """The seconds until the next try, in an outage that has lasted so long."""
    return min(0.1 + lasted / 4, _LONGEST_PAUSE)
