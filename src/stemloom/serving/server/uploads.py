"""Receive a request's body, and read its options."""

import asyncio
from pathlib import Path

from fastapi import HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from stemloom.audio.stem_files import Format
from stemloom.separation.files import Options
from stemloom.support.errors import UsageError, nearest
from stemloom.support.limits import MAX_SECONDS

SILENCE_SECONDS = 60  # by which a client may fall behind the least rate before it loses its place
LEAST_RATE = 8 * 2**10  # bytes a second, up or down


class Choices(BaseModel):
    """The options of `stemloom separate` that a request can give."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: str = Field("wav", description="wav, flac or mp3.")
    bit_depth: int | None = Field(
        None, description="16, 24 or 32, which is float. The default is 32, and 24 for FLAC."
    )
    two_stems: str | None = Field(
        None, description="A source. The reply holds it, and the rest as no_SOURCE."
    )
    start: float = Field(0, ge=0, le=MAX_SECONDS, description="Seconds to skip.")
    duration: float | None = Field(
        None, gt=0, le=MAX_SECONDS, description="Seconds to separate. The default is all."
    )


def read_options(given: list[tuple[str, str]], sources: list[str]) -> Options:
    """An empty value is none, as in a field of a form that was left blank."""
    values: dict[str, str] = {}
    for name, value in (pair for pair in given if pair[1]):
        key = name.replace("-", "_")
        if key not in Choices.model_fields:
            raise UsageError(f"'{name[:50]}' is no option. {nearest(key, Choices.model_fields)}")
        if values.setdefault(key, value) != value:
            raise UsageError(f"{key}: is given twice. Give it once.")
    try:
        choices = Choices.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        raise UsageError(f"{first['loc'][0]}: {first['msg']}.") from error
    form = Format(choices.format.lower(), choices.bit_depth)
    options = Options(form, choices.two_stems, choices.start, choices.duration)
    options.stems(sources)
    return options


def check_size(size: int, megabytes: int) -> None:
    if size > megabytes * 2**20:
        raise HTTPException(413, f"audio: is larger than the limit of {megabytes} MiB. Split it.")


async def save_body(request: Request, path: Path, megabytes: int) -> None:
    """Each byte earns time, but a quick start cannot be saved up for a trickle later."""
    now = asyncio.get_running_loop().time
    deadline = now() + SILENCE_SECONDS
    try:
        with path.open("wb") as file:
            async with asyncio.timeout_at(deadline) as limit:
                async for part in request.stream():
                    check_size(file.tell() + len(part), megabytes)
                    file.write(part)
                    deadline = min(deadline + len(part) / LEAST_RATE, now() + SILENCE_SECONDS)
                    limit.reschedule(deadline)
    except TimeoutError as error:
        message = f"The upload stalled, or was slower than {LEAST_RATE >> 10} KiB/s. Send it again."
        raise HTTPException(408, message, {"Connection": "close"}) from error
