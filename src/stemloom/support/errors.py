"""Errors whose message is written for the user: the file or key, the cause and the fix."""

import difflib
from collections.abc import Iterable


class StemloomError(ValueError):
    """Input that Stemloom cannot work with. The command exits with status 1."""


class UsageError(StemloomError):
    """A wrong flag or parameter. The command exits with status 2."""


class OutageError(StemloomError):
    """A server, or the way to it, is down and may come back."""


class ConflictError(StemloomError):
    """An output that is there already, with other content."""


class DivergedError(StemloomError):
    """A training whose loss is no longer a number."""


class NotFiniteError(StemloomError):
    """Audio that holds NaN or infinite samples."""


class TooLongError(StemloomError):
    """Audio that is longer than a limit."""


class LengthError(StemloomError):
    """A file that is too far from the length of its song."""


def nearest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the closest of `choices`, or all of them if none is close."""
    options = list(choices)
    close = difflib.get_close_matches(str(word).lower(), options, n=1, cutoff=0.5)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(options)}."
