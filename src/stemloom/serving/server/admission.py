"""Admit a request, see it through the queue, and answer with stems or with the reason why not."""

import asyncio
import json
import logging
import re
import secrets
import time
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from urllib.parse import quote

from fastapi import HTTPException, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from stemloom.serving.server.bodies import SendingError, unwrap
from stemloom.serving.server.jobs import AbandonedError, Job
from stemloom.serving.server.metrics import Metrics
from stemloom.serving.server.models import Models, Served
from stemloom.serving.server.uploads import (
    LEAST_RATE,
    SILENCE_SECONDS,
    check_size,
    read_options,
    save_body,
)
from stemloom.serving.server.waveforms import Waveforms
from stemloom.support.disk import scratch
from stemloom.support.errors import StemloomError, TooLongError
from stemloom.support.limits import MAX_REQUEST_BYTES, MAX_REQUEST_MINUTES, MAX_WAITING

_LATER = {"Retry-After": "5"}
_LEFT = 499  # no client sees it: nginx's status for one that has gone
_TEXT_LIMIT = 600  # characters of an error or a note
_MOST_NOTES = 10
_LAST_UPLOAD_SECONDS = 10  # for which an upload may go on once the server is stopping


@dataclass(frozen=True)
class Rules:
    token: str | None = None
    megabytes: int = MAX_REQUEST_BYTES >> 20
    minutes: float = MAX_REQUEST_MINUTES
    queue: int = MAX_WAITING
    stop_seconds: int = 540  # Kubernetes kills the pod after 600


class Admission:
    """One file is separated at a time. It has all the cores, and memory stays that of one."""

    def __init__(self, models: Models, rules: Rules) -> None:
        self.models = models
        self.rules = rules
        self.jobs: dict[str, Job] = {}  # from admission to the reply's last byte
        self.streams = set[object]()
        self.metrics = Metrics(models, self.jobs, self.streams)
        self.worker = ThreadPoolExecutor(1)
        self._limits: dict[asyncio.Timeout, float] = {}  # and the seconds that a stop leaves each

    async def answer(self, request: Request) -> Response:
        served = self.models.served
        started = time.monotonic()
        with ExitStack() as cleanup:
            job = None
            try:
                job = self._admit(request, served, cleanup)
                async with self._after_a_stop(self.rules.stop_seconds):
                    reply: Response = await self._work(request, job, cleanup)
            except Exception as error:
                reply = _refusal(error, job)
        if served:
            reply.headers["Stemloom-Model"] = quote(served.version, safe=":/@ +")
        self.metrics.count(reply.status_code, time.monotonic() - started)
        return reply

    def stop(self) -> None:
        """Give each open request its deadline."""
        for limit, seconds in self._limits.items():
            limit.reschedule(asyncio.get_running_loop().time() + seconds)

    @asynccontextmanager
    async def _after_a_stop(self, seconds: float) -> AsyncIterator[None]:
        limit = asyncio.timeout(None)
        self._limits[limit] = seconds
        try:
            async with limit:
                yield
        except TimeoutError as error:
            message = "The server is stopping. Send the file again."
            raise HTTPException(503, message, _LATER | {"Connection": "close"}) from error
        finally:
            del self._limits[limit]

    def ready(self) -> Served:
        if not self.models.served:
            raise HTTPException(503, "There is no model yet. The server's log says why.", _LATER)
        return self.models.served

    def check_token(self, authorization: str) -> None:
        if not self.rules.token:
            return
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() != "bearer":
            message = "Send the server's token in the header 'Authorization: Bearer TOKEN'."
        elif not secrets.compare_digest(token.encode("latin-1"), self.rules.token.encode()):
            message = "That token is wrong. Send the one that the server was started with."
        else:
            return
        raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})

    def _admit(self, request: Request, served: Served | None, cleanup: ExitStack) -> Job:
        """Every refusal here comes before the body is read."""
        self.check_token(request.headers.get("authorization", ""))
        served = served or self.ready()
        check_size(int(request.headers.get("content-length", 0)), self.rules.megabytes)
        read_options(request.query_params.multi_items(), served.separator.sources)
        if len(self.jobs) > self.rules.queue:
            raise HTTPException(429, "The queue is full. Try again in a moment.", _LATER)
        key = request.headers.get("stemloom-job", "")  # by which the page asks for its progress
        key = key if key and key not in self.jobs else secrets.token_hex()
        self.jobs[key] = job = Job(cleanup.enter_context(scratch()), served.separator)
        cleanup.callback(self.jobs.pop, key)
        if "stemloom-waveforms" in request.headers:
            job.waveforms = Waveforms(served.separator)
        return job

    async def _work(self, request: Request, job: Job, cleanup: ExitStack) -> Response:
        async with self._after_a_stop(_LAST_UPLOAD_SECONDS):
            await save_body(request, job.upload, self.rules.megabytes)
        fields = await asyncio.to_thread(
            unwrap, job.upload, request.headers.get("content-type", "")
        )
        options = read_options(request.query_params.multi_items() + fields, job.separator.sources)
        await asyncio.to_thread(job.examine, options, self.rules.minutes)
        turn = self.worker.submit(job.separate)
        work = asyncio.wrap_future(turn)
        leaving = asyncio.ensure_future(request.receive())
        cleanup.callback(leaving.cancel)
        cleanup.callback(work.cancel)
        cleanup.callback(job.abandoned.set)
        either: list[asyncio.Future] = [work, leaving]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if leaving.done():  # after the body, a client can only disconnect
            job.abandoned.set()
            if turn.cancel():
                raise AbandonedError
        await work
        leaving.cancel()
        notes = [_for_clients(note, job) for note in job.notes]
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"There are {len(notes) - _MOST_NOTES} more notes."]
        headers = {"Stemloom-Gain": repr(job.gain), "Stemloom-Notes": json.dumps(notes)}
        path = await asyncio.to_thread(job.pack)
        reply = _Archive(path, headers=headers, media_type="application/zip", filename=path.name)
        reply.cleanup = cleanup.pop_all()
        return reply


class _Archive(FileResponse):
    chunk_size = 2**20
    cleanup: ExitStack

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def paced(message: Message) -> None:
            async with asyncio.timeout(SILENCE_SECONDS + self.chunk_size / LEAST_RATE):
                await send(message)

        with self.cleanup, suppress(TimeoutError):
            await super().__call__(scope, receive, paced)


def _refusal(error: Exception, job: Job | None) -> Response:
    if isinstance(error, HTTPException):
        return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
    if isinstance(error, AbandonedError | ClientDisconnect):
        return Response(status_code=_LEFT)
    if isinstance(error, SendingError):
        return JSONResponse({"detail": str(error)[:_TEXT_LIMIT]}, 400)
    if isinstance(error, StemloomError):
        status = 413 if isinstance(error, TooLongError) else 400
        return JSONResponse({"detail": _for_clients(str(error), job)}, status)
    logging.getLogger(__name__).error("A request failed.", exc_info=error)
    if isinstance(error, OSError):
        return JSONResponse({"detail": f"The server's disk failed ({error.strerror})."}, 507)
    return JSONResponse({"detail": "The server failed. Its log says why."}, 500)


def _for_clients(text: str, job: Job | None) -> str:
    """Without the server's paths, and with options in place of the command's flags."""
    text = text.replace(f"{job.folder}/", "") if job else text
    return re.sub(r"--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), text)[:_TEXT_LIMIT]
