"""From a request to a file on disk and the options for it."""

import asyncio
import shutil
from collections.abc import AsyncGenerator
from pathlib import Path

from fastapi import HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from stemloom.audio.stem_files import Format
from stemloom.separation.files import Options
from stemloom.support.errors import UsageError, nearest
from stemloom.support.limits import MAX_SECONDS

SILENCE_SECONDS = 60  # after which a client that neither sends nor reads loses its place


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
    values: dict[str, str] = {}
    for name, value in given:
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


async def save_upload(request: Request, path: Path, megabytes: int) -> list[tuple[str, str]]:
    """Write the body, or the one file of a form. Returns the form's other fields."""
    body = _body(request, megabytes)
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        with path.open("wb") as file:
            async for part in body:
                file.write(part)
        return []
    try:
        limits = {"max_files": 1, "max_fields": 16, "max_part_size": 1024}
        form = await MultiPartParser(request.headers, body, **limits).parse()
    except MultiPartException as error:
        raise UsageError(f"The form cannot be read. {error.message} Send one file.") from error
    try:
        files = [value for _, value in form.multi_items() if isinstance(value, UploadFile)]
        if not files:
            raise UsageError("The form holds no file. With curl, write -F audio=@song.mp3")
        with path.open("wb") as file:
            await asyncio.to_thread(lambda: shutil.copyfileobj(files[0].file, file))
        return [(name, value) for name, value in form.multi_items() if isinstance(value, str)]
    finally:
        await form.close()


async def _body(request: Request, megabytes: int) -> AsyncGenerator[bytes, None]:
    parts = request.stream()
    size = 0
    while True:
        try:
            async with asyncio.timeout(SILENCE_SECONDS):
                part = await anext(parts, None)
        except TimeoutError as error:
            message = f"The upload stalled for {SILENCE_SECONDS} s. Send it again."
            raise HTTPException(408, message, {"Connection": "close"}) from error
        if part is None:
            return
        size += len(part)
        check_size(size, megabytes)
        yield part
