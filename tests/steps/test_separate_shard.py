import json

import pytest
import soundfile

from helpers import FIXTURES, RATE, noise
from stemloom.serving import pinning
from stemloom.steps import separate_shard as shard
from stemloom.store.s3 import Entry

SONG = Entry("album/Björk #1.wav", '"9b2cf535f27731c974343645a3985328"', 1000)
DONE = "album/Björk #1/done.json"


@pytest.mark.parametrize(
    ("version", "stored", "separates"), [(1, True, False), (1, False, True), (2, True, True)]
)
def test_a_done_record_of_format_1_spares_its_song_for_that_model(
    monkeypatch, version, stored, separates
):
    record = (FIXTURES / "done-v1.json").read_bytes()
    files = {DONE: record} if stored else {}

    class Bucket:
        def __init__(self, uri):
            self.uri, self.read = uri, files.get

        def entries(self):
            return [SONG]

        def download(self, name, target):
            soundfile.write(target, 0.1 * noise(RATE // 4, 2), RATE)

        def upload(self, file, name):
            files[name] = file.read_bytes()

    monkeypatch.setattr(shard, "Prefix", Bucket)
    monkeypatch.setattr(pinning, "locate_model", lambda uri: (FIXTURES / "bundle-v1", uri))
    wanted = {"songs": "s3://b/in", "output": "s3://b/out", "shard": 0, "shards": 1}
    shard.separate_shard(json.dumps(wanted | {"model": f"models:/separator/{version}"}))
    assert ("album/Björk #1/low.wav" in files) == separates
    assert files[DONE] == record.replace(b"separator/1", b"separator/%d" % version)
    options = {"only": ["no_low"], "format": "mp3", "bit_rate": 32}
    shard.separate_shard(json.dumps(wanted | {"model": "models:/separator/1", "options": options}))
    assert b"models:/separator/1" in files["album/Björk #1/no_low.mp3"]
