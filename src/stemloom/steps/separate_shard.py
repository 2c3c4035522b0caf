"""Separate one shard of the songs under an S3 prefix, skipping those that are done."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from stemloom.audio.names import INPUT_SUFFIXES, OTHER_SUFFIXES
from stemloom.separation.catalogue import Catalogue, Model, Work, plain_track
from stemloom.serving.pinning import pin_model
from stemloom.steps.plan_shards import inputs_below, stem_options, suffix
from stemloom.store.s3 import Prefix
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
        catalogue = _Bucket(pin_model(wanted["model"]), wanted.get("options", {}), songs, output)
        tracks = catalogue.find(wanted["shard"], wanted["shards"])
        counts = Counter[str]()
        failed = []
        for outcome in catalogue.separate(tracks):
            for text in filter(None, [*outcome.notes, outcome.error]):
                note(text)
            counts[outcome.status] += 1
            failed += [outcome.input] * (outcome.status == "failed")
            current.progress(counts.total() / len(tracks))
        if failed:
            raise StemloomError(
                f"{songs.uri}/{failed[0]}: one of {len(failed)} songs that cannot be read as "
                "audio, or written. The others are done. Replace or remove them."
            )
        current.summary = f"{counts['separated']} separated, {counts['skipped']} already done"


class _Bucket(Catalogue):
    """The record of a finished song is a file beside its stems, which is quick to fetch."""

    def __init__(self, model: Model, chosen: dict[str, Any], songs: Prefix, output: Prefix) -> None:
        super().__init__(model, stem_options(chosen))
        self.chosen = chosen
        self.songs = songs
        self.output = output
        self.etags: dict[str, str] = {}

    def find(self, shard: int, shards: int) -> dict[str, str]:
        """Songs that differ only in their extension are in one shard."""
        for song in inputs_below(self.songs, self.output):
            mine = int(hash_json(plain_track(PurePosixPath(song.name))), 16) % shards == shard
            if mine and suffix(song) in INPUT_SUFFIXES:
                self.etags[song.name] = song.etag
            elif mine and suffix(song) not in OTHER_SUFFIXES:
                note(f"{song.name}: was passed over, as it has no extension of audio or video.")
        return self.mirrored({name: PurePosixPath(name) for name in self.etags}, note)

    def outputs(self, track: str) -> dict[str, str]:
        return {x: f"{self.output.uri}/{track}/{x}.{self.options.form.name}" for x in self.stems}

    def holds(self, track: str, song: str) -> bool:
        return json.dumps({"song": song})[1:-1].encode() in (self._stored(track) or b"")

    def is_done(self, track: str, song: str) -> bool:
        return self._stored(track) == self._record(song)

    @contextmanager
    def at_hand(self, track: str, song: str) -> Iterator[Work]:
        with scratch() as local:
            path = local / f"song{PurePosixPath(song).suffix}"
            self.songs.download(song, path)
            targets = [local / "stems" / f"{x}.{self.options.form.name}" for x in self.stems]

            def keep() -> None:
                (local / _DONE).write_bytes(self._record(song))
                for file in [*targets, local / _DONE]:  # the record goes last
                    self.output.upload(file, f"{track}/{file.name}")

            yield Work(path, targets, keep=keep)

    def _stored(self, track: str) -> bytes | None:
        return self.output.read(f"{track}/{_DONE}")

    def _record(self, song: str) -> bytes:
        record = {"format_version": 1, "model": self.model.version, "song": song}
        record["etag"] = self.etags[song]
        return json.dumps(record | ({"options": self.chosen} if self.chosen else {})).encode()
