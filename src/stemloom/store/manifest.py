"""The manifest that records a dataset's version and content."""

from pathlib import Path

from pydantic import BaseModel

from stemloom.support.files import check_format, hash_json, read_json

FORMAT_VERSION = 2
MANIFEST_NAME = "dataset.json"


class TrackEntry(BaseModel):
    name: str
    split: str
    content: str  # see `hash_track`
    samples: int
    silent: list[str]  # sources with no sound in the whole track
    pooled: bool = False  # see `Track`
    model_labelled: bool = False


class DatasetManifest(BaseModel):
    format_version: int = FORMAT_VERSION
    version: str
    synthetic: bool
    sources: list[str]
    rate: int
    channels: int
    tracks: list[TrackEntry]

    @classmethod
    def read(cls, path: Path) -> "DatasetManifest":
        return cls.parse(read_json(path), path)

    @classmethod
    def parse(cls, content: object, origin: object) -> "DatasetManifest":
        check_format(content, FORMAT_VERSION, origin)
        return cls.model_validate(content)

    def indices(self, split: str) -> list[int]:
        return [i for i, track in enumerate(self.tracks) if track.split == split]

    def split_version(self, split: str) -> str:
        """Equal for two datasets if they give that split the same audio in the same form."""
        tracks = sorted(
            [track.name, track.content] for track in self.tracks if track.split == split
        )
        return hash_json([tracks, self.rate, self.channels])
