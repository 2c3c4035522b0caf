"""Share the test split among the tasks of `evaluate`."""

import json
import math
import os
from pathlib import Path

from stemloom.evaluation.speech import advice
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.store.prepared import read_transcripts
from stemloom.support.handoff import as_argument
from stemloom.support.host import OWN_CORES_VARIABLE

_LONG_SECONDS = 30 * 60  # of test audio
_SHARD_SECONDS = 20 * 60
_MOST_SHARDS = 16


def list_shards(dataset: Path, settings: str) -> list[str]:
    """The settings of each task. One machine gains nothing from having several."""
    wanted = json.loads(settings)
    manifest = DatasetManifest.read(dataset / MANIFEST_NAME)
    lengths = {index: manifest.tracks[index].samples for index in manifest.indices("test")}
    seconds = sum(lengths.values()) / manifest.rate
    count = wanted.pop("shards")
    notice = ""
    if not count and os.environ.get(OWN_CORES_VARIABLE):
        count = min(math.ceil(seconds / _SHARD_SECONDS), _MOST_SHARDS)
    if wanted["systems"] == "all" and seconds > _LONG_SECONDS:
        notice = (
            f"Scoring every system on {seconds / 60:.0f} minutes of test audio takes a while. "
            "--set evaluate.systems=main scores only those that the report shows."
        )
    transcribed = bool(read_transcripts(dataset))
    flag = "--set evaluate.recogniser="
    no_wer = advice(wanted.get("recogniser"), manifest.sources, transcribed, flag)
    notice = f"{notice} {no_wer}".strip()
    shares: list[list[int]] = [[] for _ in range(min(count or 1, len(lengths)))]
    for index in sorted(lengths, key=lambda index: -lengths[index]):
        min(shares, key=lambda share: sum(lengths[i] for i in share)).append(index)
    wanted["count"] = len(shares)
    return [
        as_argument(wanted | {"number": n, "tracks": share, "notice": "" if n else notice})
        for n, share in enumerate(shares)
    ]
