"""The manifest that records a dataset's version and content."""

from collections.abc import Collection
from pathlib import Path

from pydantic import BaseModel, Field

from stemloom.datasets.model_labels import Teacher
from stemloom.support.files import check_format, hash_json, read_json
from stemloom.support.spelling import some

FORMAT_VERSION = 2
MANIFEST_NAME = "dataset.json"
EXCLUDED = "excluded"  # the split of a training track that has no stem left
_MARK_LENGTH = 16


class TrackEntry(BaseModel):
    name: str
    split: str
    content: str  # see `hash_track`
    samples: int
    silent: list[str]  # sources with no sound in the whole track
    pooled: bool = False  # see `Track`
    model_labelled: bool = False
    # Sources that are silent by the parameter `exclude`. With none it is not stored.
    excluded: list[str] = Field([], exclude_if=lambda sources: not sources)


class DatasetManifest(BaseModel):
    format_version: int = FORMAT_VERSION
    version: str
    synthetic: bool
    sources: list[str]
    rate: int
    channels: int
    tracks: list[TrackEntry]
    # Of its model-labelled tracks. With none it is not stored, and so changes no key.
    teachers: list[Teacher] = Field([], exclude_if=lambda teachers: not teachers)

    @classmethod
    def read(cls, path: Path) -> "DatasetManifest":
        return cls.parse(read_json(path), path)

    @classmethod
    def parse(cls, content: object, origin: object) -> "DatasetManifest":
        check_format(content, FORMAT_VERSION, origin)
        return cls.model_validate(content)

    def indices(self, split: str) -> list[int]:
        return [i for i, track in enumerate(self.tracks) if track.split == split]

    def marks(self, split: str) -> list[str]:
        """The start of each track's hash, by which a bundle records what it has learnt."""
        return [self.tracks[index].content[:_MARK_LENGTH] for index in self.indices(split)]

    def seen(self, learnt: Collection[str], split: str) -> list[str]:
        """The names of the split's tracks whose marks are among `learnt`."""
        known = set(learnt)
        marked = zip(self.indices(split), self.marks(split), strict=True)
        return [self.tracks[index].name for index, mark in marked if mark in known]

    def split_version(self, split: str) -> str:
        """Equal for two datasets if they give that split the same audio in the same form."""
        tracks = sorted(
            [track.name, track.content] for track in self.tracks if track.split == split
        )
        return hash_json([tracks, self.rate, self.channels])


def seen_warning(who: str, split: str, seen: list[str]) -> str:
    return (
        f"{who} has trained on {len(seen)} of the {split} tracks ({some(seen, 3)}), so its scores "
        "there are too high."
    )
