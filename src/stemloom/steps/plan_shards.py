"""Pin the model for a batch, so that a promotion meanwhile cannot mix two models' stems."""

import json
from collections.abc import Iterator
from pathlib import PurePosixPath

from stemloom.audio.names import INPUT_SUFFIXES
from stemloom.audio.stem_files import Format
from stemloom.registry.versions import resolve_uri
from stemloom.separation.files import Options
from stemloom.store.s3 import Entry, Prefix
from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.events import step
from stemloom.support.trees import Tree, parse_tree
from stemloom.tracking.client import connect_to_read

_OPTIONS = ("only", "format", "bit_depth", "bit_rate")


def plan_shards(songs: str, output: str, model: str, shards: int, options: str = "{}") -> list[str]:
    with step("plan shards") as current:
        if shards < 1:
            raise UsageError(f"shards: {shards} is not valid. Use one or more.")
        check_songs(songs, output)
        chosen = {key: x for key, x in sorted(parse_tree(options, "options").items()) if x}
        stem_options(chosen)
        version = resolve_uri(connect_to_read(model), model)
        pinned = current.summary = f"models:/{version.name}/{version.version}"
        shared = {"songs": songs, "output": output, "model": pinned, "shards": shards}
        shared["options"] = chosen
        return [json.dumps(shared | {"shard": shard}) for shard in range(shards)]


def stem_options(chosen: Tree) -> Options:
    """From the values of the flags of `separate` that a batch has too."""
    for key in chosen.keys() - _OPTIONS:
        raise UsageError(f"options: unknown key '{key}'. {nearest(key, _OPTIONS)}")
    form = Format(chosen.get("format", "wav"), chosen.get("bit_depth"), chosen.get("bit_rate"))
    only = chosen.get("only", ())
    return Options(form, only=(only,) if isinstance(only, str) else tuple(only))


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
