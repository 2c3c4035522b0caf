"""What `POST /separate` takes and gives, in OpenAPI's terms. The page /docs is made from it."""

from typing import Any

from stemloom.serving.server.admission import Rules
from stemloom.serving.server.uploads import LEAST_RATE, SILENCE_SECONDS, Choices

_FILE = {"type": "string", "format": "binary"}
_DETAIL = {"type": "string", "description": "The cause and the fix."}
_ERROR = {"type": "object", "properties": {"detail": _DETAIL}, "required": ["detail"]}
_HEADERS = {
    "Stemloom-Model": "The version that was used, percent-encoded.",
    "Stemloom-Gain": "The factor, at most 1, by which all stems were scaled so that none clips.",
    "Stemloom-Notes": "A JSON list of sentences on what was guessed, left out or cut short.",
    "Retry-After": "The seconds after which to try again.",
}


def request() -> dict[str, Any]:
    """The route reads its own body and options, so that it can refuse before the upload."""
    options = Choices.model_json_schema()["properties"]
    form = {"type": "object", "properties": {"audio": _FILE} | options, "required": ["audio"]}
    return {
        "parameters": [
            {"name": name, "in": "query", "description": schema["description"], "schema": schema}
            for name, schema in options.items()
        ],
        "requestBody": {
            "description": "The file's own bytes, and neither JSON nor base64. In a form, the file "
            "may have any name, and the options may be fields.",
            "required": True,
            "content": {
                "application/octet-stream": {"schema": _FILE},
                "multipart/form-data": {"schema": form},
            },
        },
    }


def replies(rules: Rules) -> dict[int | str, dict[str, Any]]:
    refusals = {
        400: "The file is no audio or is damaged, or an option is wrong or unknown.",
        401: "The token is missing or wrong.",
        408: f"The upload fell {SILENCE_SECONDS} s behind a rate of {LEAST_RATE >> 10} KiB/s.",
        413: f"The file is over {rules.megabytes} MiB or {rules.minutes:g} minutes. Audio with "
        "more samples a second than stereo at 48 kHz counts as longer in proportion.",
        429: f"The queue is full: {rules.queue} requests are already waiting.",
        500: "The server has failed, and its log says why.",
        503: "There is no model yet, or the server is stopping.",
        507: "The server's disk is full or has failed.",
    }
    found: dict[int | str, dict[str, Any]] = {
        200: {
            "description": "A zip with SOURCE.FORMAT for each of the sources that /health lists, "
            "as in vocals.wav, or with two_stems for SOURCE and no_SOURCE. The stems have the "
            "input's rate and channels.",
            "headers": _headers("Stemloom-Model", "Stemloom-Gain", "Stemloom-Notes"),
            "content": {"application/zip": {"schema": _FILE}},
        }
    }
    for status, text in refusals.items():
        found[status] = {"description": text, "content": {"application/json": {"schema": _ERROR}}}
    for status in (429, 503):
        found[status]["headers"] = _headers("Retry-After")
    return found


def _headers(*names: str) -> dict[str, Any]:
    return {name: {"description": _HEADERS[name], "schema": {"type": "string"}} for name in names}
