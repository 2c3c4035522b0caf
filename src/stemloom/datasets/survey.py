"""What is known of a run's datasets before their tracks are decoded, and their version."""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

from stemloom.audio.names import MUSDB_STREAMS
from stemloom.datasets.discovery import Dataset
from stemloom.datasets.file_facts import Facts, FileFacts, Memory
from stemloom.datasets.files import Datasets
from stemloom.datasets.problems import Problem, refuse_errors
from stemloom.datasets.tracks import Part, Parts, Track
from stemloom.datasets.vocabulary import RESTS
from stemloom.support.files import hash_json


class Survey:
    """With errors among its `problems`, `tracks` has those whose files can all be opened."""

    def __init__(
        self,
        files: Datasets,
        store: Memory | None,
        progress: Callable[[float], None] = lambda fraction: None,
    ) -> None:
        self.files = files
        facts = FileFacts(files, store)
        self.datasets = [Dataset(member.root, files.rules, facts) for member in files.members]
        self.sources = sorted({source for found in self.datasets for source in found.sources})
        paths = [path for found in self.datasets for t in found.tracks for path in t.paths]
        done = count(len(facts.marks) + 1)
        facts.learn(paths, step=lambda: progress(next(done) / len(paths)))
        self.facts = facts.known
        self.marks = facts.marks
        self.problems = [p for found in self.datasets for p in found.problems] + facts.problems
        self.tracks = self._joined()
        if not self.unclear:
            self._check_sources()
        self.rate, self.channels = self._format()
        self._check_files(paths)

    @property
    def unclear(self) -> bool:
        return any((p.level, p.kind) == ("error", "sources") for p in self.problems)

    def accepted(self) -> "Survey":
        refuse_errors(self.problems)
        return self

    def seconds(self, track: Track) -> float:
        return max(self.facts[path].seconds for path in track.paths)

    def _joined(self) -> list[Track]:
        """Each with every source, and with a name of its own in its split."""
        found = [track for dataset in self.datasets for track in dataset.tracks]
        own_names = {(track.split, track.name) for track in found}
        taken = set()
        tracks = []
        for track in sorted(found, key=lambda track: track.labelled):  # true songs keep their names
            name = track.name
            if (track.split, name) in taken:
                numbered = ((track.split, f"{name} ({number})") for number in count(2))
                _, name = next(x for x in numbered if x not in taken and x not in own_names)
            taken.add((track.split, name))
            if all(path in self.facts for path in track.paths):
                tracks.append(replace(track, name=name).with_sources(self.sources))
        return sorted(tracks, key=lambda track: (track.split, track.name))

    def _check_sources(self) -> None:
        widest = max(self.datasets, key=lambda found: len(found.sources))
        for found in self.datasets:
            extra = set(found.sources) - set(widest.sources)
            lacking = set(widest.sources) - set(found.sources)
            if not found.rules and (extra or lacking & RESTS):
                cause = (
                    f"has the sources {', '.join(found.sources)}, and {widest.root} has "
                    f"{', '.join(widest.sources)}. Give both the same with --sources."
                )
                self.problems.append(Problem("error", "sources", (str(found.root),), cause))
                return
        for source in self.sources:
            absent = [t for t in self.tracks if not t.parts[source] and not t.pooled]
            names = tuple(f"{track.split}/{track.name}" for track in absent)
            if names:
                cause = f"has no '{source}', which is taken to be silent there."
                self.problems.append(Problem("warning", "missing", names, cause))

    def _format(self) -> tuple[int, int]:
        """The lowest of the datasets' most common rates, so that none gets an empty band."""
        rates = []
        for found in self.datasets:
            paths = {path for track in found.tracks for path in track.paths if path in self.facts}
            own = Counter(self.facts[path].rate for path in paths)
            rates += sorted(own, key=lambda rate: (own[rate], rate))[-1:]
        parts = [part for track in self.tracks for part in track.all_parts]
        channels = [part.channels(self.facts[part.path].channels) for part in parts]
        return min(rates, default=1), max(channels, default=1)

    def _check_files(self, paths: list[Path]) -> None:
        for path in (path for path in paths if path in self.facts):
            notes = [("file", text) for text in self.facts[path].notes]
            rate = self.facts[path].rate
            if rate != self.rate:
                notes.append(("rate", f"is resampled from {rate} to {self.rate} Hz."))
            self.problems += [Problem("warning", kind, (str(path),), text) for kind, text in notes]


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
