"""Pin the model for a batch, so that a promotion meanwhile cannot mix two models' stems."""

import json
from collections.abc import Iterator
from pathlib import PurePosixPath

from stemloom.audio.names import INPUT_SUFFIXES
from stemloom.registry.versions import resolve_uri
from stemloom.store.s3 import Entry, Prefix
from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.events import step
from stemloom.tracking.client import connect


def plan_shards(songs: str, output: str, model: str, shards: int) -> list[str]:
    with step("plan shards") as current:
        if shards < 1:
            raise UsageError(f"shards: {shards} is not valid. Use one or more.")
        check_songs(songs, output)
        version = resolve_uri(connect(), model)
        pinned = current.summary = f"models:/{version.name}/{version.version}"
        shared = {"songs": songs, "output": output, "model": pinned, "shards": shards}
        return [json.dumps(shared | {"shard": shard}) for shard in range(shards)]


def inputs_below(songs: Prefix, output: Prefix) -> Iterator[Entry]:
    """The stems may lie under the songs' prefix, and are no songs."""
    for entry in songs.entries():
        if not f"{songs.uri}/{entry.name}".startswith(f"{output.uri}/"):
            yield entry


def suffix(entry: Entry) -> str:
    return PurePosixPath(entry.name).suffix.lower()


def check_songs(songs: str, output: str) -> None:
    """Refuse a batch that has nothing to separate."""
    inputs = Prefix(songs)
    stems = Prefix(output)
    if inputs.uri == stems.uri:
        raise UsageError(f"{output}: the stems need a prefix other than the songs' own.")
    if not any(suffix(entry) in INPUT_SUFFIXES for entry in inputs_below(inputs, stems)):
        raise StemloomError(f"{songs}: there are no songs under this prefix. Check --songs.")
