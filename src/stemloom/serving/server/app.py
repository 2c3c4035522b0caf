"""The routes."""

from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response, WebSocket
from fastapi.responses import HTMLResponse, JSONResponse
from jinja2 import Environment, FileSystemLoader
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from stemloom import __version__
from stemloom.serving.server import contract
from stemloom.serving.server.admission import Admission
from stemloom.serving.server.streams import serve_stream
from stemloom.serving.server.waveforms import COLUMNS

_NOT_READY: dict[int | str, dict[str, Any]] = {503: {"description": "There is no model yet."}}


def make_app(admission: Admission) -> FastAPI:
    """FastAPI's own pages are off, as they load their scripts from another site."""
    app = FastAPI(
        title="Stemloom",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    pages = Environment(loader=FileSystemLoader(Path(__file__).parent / "pages"), autoescape=True)
    security: dict[str, Any] = {"security": [{"token": []}]} if admission.rules.token else {}

    @app.post(
        "/separate",
        response_class=Response,
        responses=contract.replies(admission.rules),
        openapi_extra=contract.request() | security,
    )
    async def separate(request: Request) -> Response:
        """Separate the audio file that is the request's body, or the one file of its form."""
        return await admission.answer(request)

    @app.websocket("/stream")
    async def stream(socket: WebSocket) -> None:
        await serve_stream(admission, socket)

    @app.get("/health", response_description="The server is alive.")
    async def health() -> dict[str, Any]:
        """Give JSON with the status, the model in use and its sources, which are null at first."""
        served = admission.models.served
        if not served:
            return {"status": "waiting", "model": None, "sources": None}
        return {"status": "ok", "model": served.version, "sources": served.separator.sources}

    @app.get("/ready", response_description="There is a model.", responses=_NOT_READY)
    async def ready() -> Response:
        """Answer as /health does, but with a status that says whether there is a model."""
        return JSONResponse(await health(), 200 if admission.models.served else 503)

    @app.get("/metrics", response_class=Response, response_description="The metrics, as text.")
    async def metrics() -> Response:
        """Give the metrics in the format of Prometheus."""
        return Response(generate_latest(admission.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        rules = admission.rules
        facts = {"locked": bool(rules.token), "megabytes": rules.megabytes, "columns": COLUMNS}
        return HTMLResponse(pages.get_template("index.html").render(facts))

    @app.get("/token", include_in_schema=False, status_code=204)
    async def token(request: Request) -> None:
        admission.check_token(request.headers.get("authorization", ""))

    @app.get("/progress/{key}", include_in_schema=False)
    async def progress(key: str) -> dict[str, float | None]:
        return {"done": admission.jobs[key].done if key in admission.jobs else None}

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return HTMLResponse(pages.get_template("docs.html").render(app.openapi()))

    scheme = {"token": {"type": "http", "scheme": "bearer"}}
    app.openapi().setdefault("components", {})["securitySchemes"] = scheme
    return app
