"""Separate many songs, less those that are finished, whether in a folder or under an S3 prefix."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import Literal

from stemloom.audio.names import base_name
from stemloom.separation.files import Options, Streaming, separate_into
from stemloom.support.errors import ConflictError, StemloomError, UsageError
from stemloom.support.events import Note
from stemloom.support.parallel import side_by_side
from stemloom.support.spelling import listed

MODEL_TAG = "stemloom_model"
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Model:
    """It is loaded only if a song needs it."""

    version: str
    digest: str  # of its manifest
    sources: list[str]
    load: Callable[[], Streaming]


@dataclass
class Outcome:
    input: str
    status: Literal["separated", "skipped", "failed"]
    outputs: dict[str, str] = field(default_factory=dict)  # by stem
    notes: list[str] = field(default_factory=list)
    error: str | None = None


@dataclass(frozen=True)
class Work:
    """One song on this machine's disk."""

    song: Path
    targets: list[Path]
    tags: dict[str, str] = field(default_factory=dict)
    keep: Callable[[], None] = lambda: None  # called once the targets are written


class Catalogue(ABC):
    """A song is known by its path, and its `track` is the place of its stems."""

    def __init__(self, model: Model, options: Options) -> None:
        self.model = model
        self.options = options
        self.stems = list(options.stems(model.sources))
        self.doubtful = set[str]()  # tracks that another song may have had

    @abstractmethod
    def outputs(self, track: str) -> dict[str, str]: ...

    @abstractmethod
    def holds(self, track: str, song: str) -> bool:
        """Whether the stems there are of that song, whichever model made them."""

    @abstractmethod
    def is_done(self, track: str, song: str) -> bool:
        """Whether they are what this model would make of the song as it is now."""

    @abstractmethod
    def at_hand(self, track: str, song: str) -> AbstractContextManager[Work]: ...

    def is_short(self, song: str) -> bool:
        """Whether it is quicker beside others."""
        return False

    def mirrored(self, songs: Mapping[str, PurePosixPath], note: Note) -> dict[str, str]:
        """{track: song}, where a song's track is its path in the tree, less its extension.

        Songs that differ only in their extension keep it, but for one that has the place already.
        """
        rivals = defaultdict(list)
        for song, path in songs.items():
            rivals[plain_track(path)].append(song)
        tracks: dict[str, str] = {}
        for track, own in rivals.items():
            holder = next((song for song in own if len(own) == 1 or self.holds(track, song)), None)
            for song in own:
                place = track if song == holder else str(songs[song])
                if place in tracks or sum(songs[other] == songs[song] for other in own) > 1:
                    both = listed(dict.fromkeys([tracks.get(place, song), *own]))
                    raise UsageError(f"{both} would have one place. Name the folder above them.")
                tracks[place] = song
            if own[1:]:
                note(f"{listed(own)} differ only in their extension, which names their folders.")
        return tracks

    def separate(
        self,
        tracks: Mapping[str, str],
        watch: Callable[[str], AbstractContextManager[Progress]] | None = None,
    ) -> Iterator[Outcome]:
        """The finished songs, and then the others in order. A failure stops no other song."""
        waiting = []
        for track, song in tracks.items():
            if self.is_done(track, song):
                yield Outcome(song, "skipped", self.outputs(track))
            else:
                waiting.append(track)
        load = cache(self.model.load)
        numbers = {track: number for number, track in enumerate(waiting, 1)}

        def quietly(track: str) -> Outcome:
            return self._one(load(), track, tracks[track], lambda fraction: None)

        def watched(track: str) -> Outcome:
            label = f"{numbers[track]}/{len(waiting)} {track}"
            with watch(label) if watch else nullcontext(lambda fraction: None) as progress:
                return self._one(load(), track, tracks[track], progress)

        for short, some in groupby(
            waiting, lambda x: len(waiting) > 1 and self.is_short(tracks[x])
        ):
            load()  # before any thread asks
            alike = list(some)
            yield from side_by_side(quietly, alike) if short else map(watched, alike)

    def _one(self, separator: Streaming, track: str, song: str, progress: Progress) -> Outcome:
        notes = list[str]()
        with self.at_hand(track, song) as work:
            options = replace(self.options, tags={MODEL_TAG: self.model.version} | work.tags)
            try:
                gain = separate_into(
                    separator, work.song, work.targets, options, progress, notes.append
                )
            except OSError as error:
                cause = f"cannot write the stems of {song} ({error.strerror})."
                return Outcome(song, "failed", error=f"{work.targets[0].parent}: {cause}")
            except StemloomError as error:
                text = str(error).replace(str(work.song), song)
                if isinstance(error, ConflictError) and self._is_anothers(track, song):
                    text = text.partition(" Add --overwrite")[0]
                    text += " It may be another song's. Use --keep-tree and a new folder."
                return Outcome(song, "failed", error=text)
            work.keep()
        notes = [text.replace(str(work.song), song) for text in notes]
        if gain < 1:
            decibels = 20 * math.log10(gain)
            notes.append(
                f"all its stems have a gain of {gain:.6f} ({decibels:.2f} dB), so none clips."
            )
        return Outcome(song, "separated", self.outputs(track), notes)

    def _is_anothers(self, track: str, song: str) -> bool:
        return track in self.doubtful and not self.holds(track, song)


def plain_track(path: PurePosixPath) -> str:
    base = base_name(Path(path.name))
    return str(path.with_name(base if base.strip(".") else "_"))
