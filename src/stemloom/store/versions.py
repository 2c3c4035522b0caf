"""The version of a dataset, which is a hash of its content."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from stemloom.audio.stem_names import MUSDB_STREAMS
from stemloom.datasets.file_facts import Facts
from stemloom.datasets.survey import Survey
from stemloom.datasets.tracks import Part, Parts, Track
from stemloom.support.files import hash_json


def dataset_version(survey: Survey) -> str:
    """A hash of each track's split folder, name, content and mark, and of rules and transcripts."""
    rows = []
    for track in survey.tracks:
        row = [track.split, track.name, hash_track(track, survey.facts)]
        rows.append([*row, "model-labelled"] if track.labelled else row)
    rows.sort()
    beside: list[object] = [list(found.rules.items()) for found in survey.datasets if found.rules]
    for found in survey.datasets:
        beside += [hashlib.sha256(content).hexdigest() for content in found.transcripts.values()]
    return hash_json([rows, beside] if beside else rows)


def hash_track(track: Track, facts: Mapping[Path, Facts]) -> str:
    """SHA-256 over the bytes of each file by source name, and over how the file is used."""

    def described(name: str, parts: Parts) -> object:
        path = parts[0].path
        stream = MUSDB_STREAMS.index(name) if name in MUSDB_STREAMS else None
        if parts in ((Part(path),), (Part(path, stream),)):
            return facts[path].sha256  # the usual case, whose hash stored runs hold
        return sorted(
            str([facts[p.path].sha256, p.stream, p.channel, p.side, p.sign]) for p in parts
        )

    return hash_json({name: described(name, parts) for name, parts in track.parts.items() if parts})
