"""Songs whose stems are a model's estimates. A file in each song's folder marks it as one."""

import json
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from stemloom.datasets.layouts import read_layout
from stemloom.datasets.layouts.base import Listing, Reading, Song, normal
from stemloom.datasets.layouts.file_names import stems_of
from stemloom.datasets.layouts.folders import PER_SONG
from stemloom.datasets.problems import Problem
from stemloom.datasets.splits import settle_dev, split_of
from stemloom.support.errors import OutageError, StemloomError
from stemloom.support.files import check_format

FORMAT_VERSION = 1
MARK_NAME = "model-labelled.json"
_HELD_OUT = "is model-labelled, and scores need true stems. Move it to the training tracks."
_STRAY = "has no stems beside it. Put it in its song's folder, or remove it."


class Teacher(BaseModel):
    """A model that has labelled tracks. Its terms pass to the models that learn from them."""

    model: str
    origins: list[dict[str, Any]]  # as in the bundle


class LabelMark(BaseModel):
    format_version: int = FORMAT_VERSION
    song: str  # the name of the file that was separated
    song_sha256: str
    model: str
    model_sha256: str  # of the bundle's manifest, which has the checksums of the weights
    origins: list[dict[str, Any]]  # as in the bundle

    @classmethod
    def parse(cls, content: bytes, path: Path) -> "LabelMark":
        try:
            tree = json.loads(content)
            check_format(tree, FORMAT_VERSION, path)
            return cls.model_validate(tree)
        except StemloomError:
            raise
        except (ValueError, RecursionError) as error:
            raise StemloomError(
                f"{path}: is damaged. Remove its folder, and label the song again."
            ) from error


def read_with_labelled(listing: Listing) -> tuple[Reading, list[Problem], list[Teacher]]:
    """A marked folder is one song, whatever it is called and whatever layout lies around it."""
    marks = [path for path in listing.others if path.name == MARK_NAME]
    if not marks:
        return read_layout(listing), [], []
    inside = defaultdict[Path, list[Path]](list)
    for path in listing.audio:
        inside[path.parent].append(path)
    above = {folder: folder.relative_to(listing.root).parts for folder in inside}
    meant = settle_dev({split_of(name) for names in above.values() for name in names})
    songs = []
    problems = []
    teachers = {}
    for mark in marks:
        files = inside.pop(mark.parent, None)
        if not files:
            problems.append(Problem("error", "labelled", (str(mark),), _STRAY))
            continue
        names = above[mark.parent] or (listing.root.resolve().name,)
        if any(meant[split_of(name)] in ("valid", "test") for name in names[:-1]):
            problems.append(Problem("error", "labelled", (str(mark.parent),), _HELD_OUT))
        try:
            label = LabelMark.parse(listing.read(mark), mark)
        except OutageError:
            raise
        except StemloomError as error:
            problems.append(Problem.unreadable(error))
        else:
            teachers[label.model_sha256] = Teacher(model=label.model, origins=label.origins)
            problems += _licence_warnings(label.origins, mark.parent)
        songs.append(Song(normal(names[-1]), "train", stems_of(files, []), labelled=True))
    rest = replace(
        listing,
        audio=[path for path in listing.audio if path.parent in inside],
        others=[path for path in listing.others if path.name != MARK_NAME],
    )
    reading = read_layout(rest) if rest.audio else Reading(PER_SONG, [], guessed=True)
    return replace(reading, songs=reading.songs + songs), problems, list(teachers.values())


def _licence_warnings(origins: list[dict[str, Any]], folder: Path) -> list[Problem]:
    causes = [
        f"was labelled with weights from {origin.get('name')}, whose terms "
        f"({origin.get('licence')}) may bind a model that learns from it."
        for origin in origins
        if origin.get("research_only") is not False
    ]
    return [Problem("warning", "labelled", (str(folder),), cause) for cause in causes]
