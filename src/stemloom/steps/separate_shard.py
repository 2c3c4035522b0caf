"""Separate one shard of the songs under an S3 prefix, skipping those that are done."""

import json
from collections import Counter
from functools import cache
from pathlib import Path, PurePosixPath

from stemloom.audio.names import INPUT_SUFFIXES, OTHER_SUFFIXES, base_name
from stemloom.separation.files import separate_file
from stemloom.serving.separator import Separator
from stemloom.steps.plan_shards import inputs_below, suffix
from stemloom.store.s3 import Entry, Prefix
from stemloom.support.disk import scratch
from stemloom.support.errors import StemloomError
from stemloom.support.events import note, step
from stemloom.support.files import hash_json

_DONE = "done.json"


def separate_shard(settings: str) -> None:
    wanted = json.loads(settings)
    with step(f"separate shard {wanted['shard'] + 1}") as current:
        songs = Prefix(wanted["songs"])
        output = Prefix(wanted["output"])
        load = cache(lambda: Separator.load(wanted["model"]))
        mine = _songs_of_shard(songs, output, wanted["shard"], wanted["shards"])
        separated = 0
        failed = []
        for count, (folder, song) in enumerate(mine.items(), 1):
            record = {"format_version": 1, "model": wanted["model"], "song": song.name}
            done = json.dumps(record | {"etag": song.etag}).encode()
            if output.read(f"{folder}/{_DONE}") != done:
                if _separate(load(), songs, song, output, folder, done):
                    separated += 1
                else:
                    failed.append(song.name)
            current.progress(count / len(mine))
        if failed:
            raise StemloomError(
                f"{songs.uri}/{failed[0]}: one of {len(failed)} songs that cannot be read as "
                "audio. The others are done. Replace or remove them."
            )
        current.summary = f"{separated} separated, {len(mine) - separated} already done"


def _songs_of_shard(songs: Prefix, output: Prefix, shard: int, shards: int) -> dict[str, Entry]:
    """{output folder: song}. Songs that differ only in their extension keep it."""

    def folder(song: Entry) -> str:
        return str(PurePosixPath(song.name).with_name(base_name(Path(song.name))))

    mine = [
        song
        for song in inputs_below(songs, output)
        if suffix(song) not in OTHER_SUFFIXES and int(hash_json(folder(song)), 16) % shards == shard
    ]
    for song in mine:
        if suffix(song) not in INPUT_SUFFIXES:
            note(f"{song.name}: was passed over, as it has no extension of audio or video.")
    mine = [song for song in mine if suffix(song) in INPUT_SUFFIXES]
    uses = Counter(map(folder, mine))
    return {folder(song) if uses[folder(song)] == 1 else song.name: song for song in mine}


def _separate(
    separator: Separator, songs: Prefix, song: Entry, output: Prefix, folder: str, done: bytes
) -> bool:
    with scratch() as local:
        path = local / f"song{PurePosixPath(song.name).suffix}"
        songs.download(song.name, path)

        def tell(text: str) -> None:
            note(text.replace(str(path), song.name))

        try:
            files = separate_file(separator, path, local / "stems", note=tell)
        except StemloomError as error:
            tell(str(error))
            return False
        (local / _DONE).write_bytes(done)
        for file in [*files.values(), local / _DONE]:  # the record goes last
            output.upload(file, f"{folder}/{file.name}")
    return True
