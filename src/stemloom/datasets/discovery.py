"""From one dataset's files to its tracks. Each audio file is used, or is named with a reason."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

from stemloom.audio.names import (
    AUDIO_SUFFIXES,
    INPUT_SUFFIXES,
    MUSDB_STREAMS,
    OTHER_SUFFIXES,
    is_stem_file,
)
from stemloom.datasets.ambiguity import source_problems
from stemloom.datasets.archives import as_folder, assumed_page
from stemloom.datasets.bounces import find_bounces
from stemloom.datasets.file_facts import FileFacts
from stemloom.datasets.files import DatasetFiles
from stemloom.datasets.layouts import SPEAKERS
from stemloom.datasets.layouts.base import Listing, Song, Stem
from stemloom.datasets.model_labels import read_with_labelled
from stemloom.datasets.placements import Placement
from stemloom.datasets.problems import Level, Problem, grouped, refuse_errors
from stemloom.datasets.slices import find_tables
from stemloom.datasets.sources_file import (
    FILE_NAMES,
    IGNORE,
    LAYOUT,
    Rules,
    is_misnamed,
    read_rules,
    settle_brackets,
    source_for,
    without_layout,
)
from stemloom.datasets.splits import split_of
from stemloom.datasets.tracks import MIXTURE, Part, Track
from stemloom.datasets.transcripts import read_lists
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.files import files_below

_UNUSED = "is not used: a dataset has one, at its top, and --sources takes its place."
_MISNAMED = "is not read. If it says which files make each source, rename it to sources.yaml."
_PAGE = "does not say how its names are encoded, so {} is assumed. If they look wrong, unpack it."
_HARMLESS = OTHER_SUFFIXES - {".yaml", ".yml", ".json", ".tsv"}  # these four may shape a dataset
_TWICE = "is there twice, in two formats or places. Keep one."


def find_tracks(
    root: Path, rules: Rules | None = None, note: Note = lambda text: None
) -> list[Track]:
    """The tracks in a folder or a zip file, in the splits that its folders name.

    A split's folder takes the `sources.yaml` of its dataset, and an absent source is silent.
    """
    above = (root.resolve().with_name(name) for name in FILE_NAMES if split_of(root.resolve().name))
    file = next(filter(Path.is_file, above), None)
    if file and not rules:
        rules = read_rules(file.read_bytes(), file)
    root = as_folder(root.absolute()) if root.is_file() else root
    found = Dataset(root, rules, FileFacts(DatasetFiles(root), None))
    problems = found.facts.problems + found.problems
    refuse_errors(problems)
    for problem in grouped(problems):
        note(problem.brief)
    labelled = sum(track.labelled for track in found.tracks)
    if labelled:
        note(
            f"{root}: {labelled} of its {len(found.tracks)} tracks are model-labelled. A score "
            "against those measures agreement with that model, not with true stems."
        )
    return [track.with_sources(found.sources) for track in found.tracks]


class Dataset:
    """`rules` take the place of the dataset's own `sources.yaml`."""

    def __init__(self, root: Path, rules: Rules | None, facts: FileFacts) -> None:
        self.root = root
        self.facts = facts
        self.problems = list[Problem]()
        self.placements = list[Placement]()
        self._unread = dict[Path, str]()  # what has a stem's name, and is no file
        listing = self._list()
        rules = rules or {}
        speakers = {LAYOUT: [SPEAKERS]}  # given alone, it takes the place of no `sources.yaml`
        chosen = self._rules(listing, None if rules == speakers else rules)
        layout, self.rules = without_layout(chosen or {})
        words = [word for name, globs in self.rules.items() for word in (name, *globs)]
        declared = frozenset(word.casefold().strip("*") for word in words)
        listing = replace(
            listing,
            declared=declared,
            layout=None if layout == SPEAKERS else layout,
            speakers=layout == SPEAKERS or rules == speakers,
        )
        self.transcripts = read_lists(listing.others, listing.read)
        self.tables = find_tables(root, listing.others)
        reading, problems, self.teachers = read_with_labelled(listing)
        self.problems += problems
        self.layout = reading.layout
        self.left_out = reading.left_out | unopened(listing)
        for text in reading.notes:
            self._say("warning", "layout", text)
        stems = (stem for song in reading.songs for stem in song.stems)
        self._globs = settle_brackets(self.rules, stems, partial(self._say, "warning", "sources"))
        songs = self._without_bounces(reading.songs) if reading.guessed else reading.songs
        ragged = bool(self.rules) or not reading.guessed
        made = list(filter(None, (self._track(song, ragged) for song in songs)))
        self.sources = sorted({source for track in made for source in track.sources})
        self.tracks = sorted(made, key=lambda track: (track.split, track.name))
        for level, cause in source_problems(self.tracks, self.rules, reading.guessed):
            self._say(level, "sources", cause)
        self._name_left_out(listing)

    def _say(self, level: Level, kind: str, cause: str, subject: object = None) -> None:
        self.problems.append(Problem(level, kind, (str(subject or self.root),), cause))

    def _list(self) -> Listing:
        facts = self.facts

        def read(path: Path) -> bytes:
            with facts.files.reading({path: facts.files.mark(path)}):
                try:
                    return path.read_bytes()
                except OSError as error:
                    raise StemloomError(
                        f"{path}: cannot be read ({error.strerror}). Repair or remove it."
                    ) from error

        def stream_names(path: Path) -> tuple[str, ...]:
            return tuple(facts.known[path].streams) if path in facts.known else MUSDB_STREAMS

        paths = files_below(self.root, passed=self._passed, suffixes=AUDIO_SUFFIXES)
        audio = [path for path in paths if path.suffix.lower() in AUDIO_SUFFIXES]
        others = [path for path in paths if path.suffix.lower() not in AUDIO_SUFFIXES]
        page = assumed_page(self.root)
        if page:
            self._say("warning", "layout", _PAGE.format(f"the code page {page}"))
        facts.learn(filter(is_stem_file, audio))
        audio = sorted([*audio, *self._unread]) if self._unread else audio
        return Listing(self.root, audio, others, read, stream_names)

    def _passed(self, path: Path, cause: str, broken: bool) -> None:
        """What is named like a stem keeps its place in its song, and is never opened."""
        suffix = path.suffix.lower()
        if path.name.startswith("."):
            self._say("warning", "left_out", cause, path)
        elif suffix in AUDIO_SUFFIXES:
            self._unread[path] = cause
            self.facts.pass_over(path)
        elif broken and suffix not in _HARMLESS and path.name != "lost+found":
            self._say("error", "unreadable", cause, path)
        else:
            self._say("warning", "left_out", cause, path)

    def _rules(self, listing: Listing, given: Rules | None) -> Rules | None:
        """A file counts at the top, or in a folder that wraps all the audio."""
        own = None
        for path in (path for path in listing.others if path.name.lower() in FILE_NAMES):
            if given or own or not all(a.is_relative_to(path.parent) for a in listing.audio):
                self._say("warning", "sources", _UNUSED, path)
            else:
                own = read_rules(listing.read(path), path)
        for path in [] if given or own else listing.others:
            if path.name.lower() not in FILE_NAMES and is_misnamed(path.name):
                self._say("warning", "sources", _MISNAMED, path)
        return given or own

    def _without_bounces(self, songs: list[Song]) -> list[Song]:
        """Among the stems in use alone, since `sources.yaml` may prefer a bounce to its parts."""
        used = [
            [s for s in song.stems if self._source(s) not in (MIXTURE, IGNORE, None)]
            for song in songs
            if not song.labelled
        ]
        bounces = set(find_bounces(used, self.facts))
        in_order = sorted(bounces, key=lambda stem: stem.parts[0].path)
        self._leave(in_order, "they are sums of other files of their songs")
        return [replace(song, stems=[s for s in song.stems if s not in bounces]) for song in songs]

    def _source(self, stem: Stem) -> str | None:
        return source_for(stem, self._globs).source

    def _leave(self, stems: list[Stem], reason: str) -> None:
        for part in (part for stem in stems for part in stem.parts):
            self.left_out.setdefault(part.path, reason)

    def _track(self, song: Song, ragged: bool) -> Track | None:
        given = [*song.stems, Stem(MIXTURE, song.mixture)] if song.mixture else song.stems
        groups = defaultdict[str | None, list[Stem]](list)
        globs = self._globs
        if song.labelled and all(stem.source in self.rules for stem in song.stems):
            globs = {name: [name] for name in self.rules}  # the rules are for the user's own names
        for stem in given:
            groups[source_for(stem, globs).source].append(stem)
        unmatched = groups.pop(None, [])
        ignored = groups.pop(IGNORE, []) if self.rules else []
        self._leave(unmatched, "no glob in sources.yaml matches them")
        self._leave(ignored, "sources.yaml says so")
        mixtures = groups.pop(MIXTURE, [])
        if not groups:
            self._leave(mixtures, "their songs have no stems")
            return None
        if any(stem.source != MIXTURE for stem in unmatched) or song.pooled:
            self._leave(mixtures, "these mixtures hold stems that are left out")
        elif mixtures:
            chosen = min(mixtures, key=lambda stem: stem.parts[0].path.stem.lower() != MIXTURE)
            groups[MIXTURE] = [chosen]
            spare = [stem for stem in mixtures if stem is not chosen]
            self._leave(spare, "their songs have another mixture")
        for stems in groups.values():
            self._check_twice(stems)
            self.placements += [Placement(stem, source_for(stem, globs)) for stem in stems]
        parts = {
            str(name): tuple(p for s in stems for p in s.parts) for name, stems in groups.items()
        }
        return Track(song.name, song.split or "train", parts, ragged, song.pooled, song.labelled)

    def _check_twice(self, stems: list[Stem]) -> None:
        seen: dict[tuple[str, str], Part] = {}
        for stem in stems:
            part = stem.parts[0]
            first = seen.setdefault((stem.source, part.path.stem.lower()), part)
            if first.path != part.path:
                self._say("error", "extra", _TWICE, part.path)

    def _name_left_out(self, listing: Listing) -> None:
        """A folder stands for its files if all of them are left out for one reason."""
        used = {path for track in self.tracks for path in track.paths}
        for path in sorted(used & self._unread.keys()):
            self._say("error", "unreadable", self._unread[path], path)
        inside = Counter(path.parent for path in listing.audio) if self.left_out else Counter()
        left = Counter(
            (path.parent, reason) for path, reason in self.left_out.items() if path not in used
        )
        for path, reason in self.left_out.items():
            whole = left[path.parent, reason] == inside[path.parent] > 1
            subject: object = path.parent if whole else path
            if path in used:
                subject = f"{path} (a part of it)"
            self._say("warning", "left_out", f"left out, as {reason}.", subject)


_ARCHIVES = {".zip", ".7z", ".rar", ".tar", ".gz", ".tgz", ".bz2", ".xz"}


def unopened(listing: Listing) -> dict[Path, str]:
    """The files that are no stems but may hold sound, and why they are left out."""
    reasons = dict.fromkeys(INPUT_SUFFIXES, "they are videos. Export their sound to use it")
    reasons |= dict.fromkeys(_ARCHIVES, "they are archives. Unpack them to use their audio")
    return {p: reasons[p.suffix.lower()] for p in listing.others if p.suffix.lower() in reasons}
