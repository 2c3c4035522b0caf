"""What is said in each track, where a dataset has a `transcripts.tsv`."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from stemloom.audio.names import AUDIO_SUFFIXES, base_name
from stemloom.datasets.tracks import Part, Track
from stemloom.datasets.vocabulary import LEADS
from stemloom.support.code_pages import decode
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.spelling import Names, folded, some, tidy

LIST_NAME = "transcripts.tsv"
TRANSCRIPTS_NAME = "transcripts.json"  # of the test tracks, in a prepared dataset's folder
_IDS = ("id", "track", "name", "file", "path")
_TEXTS = ("text", "transcript", "sentence")

Lists = dict[Path, bytes]


def spoken_source(sources: Collection[str], transcribed: bool) -> str | None:
    """A voice may be singing, so it counts as speech only if its words are given."""
    spoken = ["speech", *reversed(LEADS)] if transcribed else ["speech"]
    return next((name for name in spoken if name in sources), None)


def read_lists(paths: Iterable[Path], read: Callable[[Path], bytes] = Path.read_bytes) -> Lists:
    try:
        return {path: read(path) for path in paths if path.name.lower() == LIST_NAME}
    except OSError as error:
        raise StemloomError(
            f"{error.filename}: cannot be read ({error.strerror}). Repair or remove it."
        ) from error


class Transcripts:
    """A track is known by its files, which stay the same when it is renamed or changes split."""

    def __init__(self, note: Note) -> None:
        self.note = note
        self.lists = list[Path]()
        self._texts = defaultdict[frozenset[Part], set[str]](set)

    def add(self, lists: Lists, tracks: list[Track], where: str = "") -> "Transcripts":
        """A list speaks of the tracks below its folder, or of all if there are none."""
        for path, content in lists.items():
            self.lists.append(path)
            below = [track for track in tracks if track.paths[0].is_relative_to(path.parent)]
            find = _finder(below or tracks)
            unknown = []
            for line, name, text in _rows(path, content, self.note):
                found = find(name)
                if not found:
                    unknown.append(f"'{name}' (line {line})")
                for track in found if text else []:
                    self._texts[frozenset(track.all_parts)].add(text)
            if unknown:
                self.note(f"{path}: rows that fit no track{where} are left out: {some(unknown)}.")
        return self

    def of(self, tracks: list[Track], needed: str | None = None) -> dict[str, str]:
        """By name. Those that have none are named, or only those of the split that is `needed`."""
        texts = [(track, self._texts[frozenset(track.all_parts)]) for track in tracks]
        bare = [t.name for t, own in texts if not own and needed in (None, t.split)]
        if self.lists and bare:
            self.note(f"{self.lists[0]}: has no transcript, and so no WER, for {some(bare)}.")
        twice = [track.name for track, own in texts if len(own) > 1]
        if twice:
            self.note(f"{self.lists[0]}: rows that disagree are left out, for {some(twice)}.")
        return {track.name: min(own) for track, own in texts if len(own) == 1}


def write_list(folder: Path, texts: dict[str, str]) -> None:
    rows = [("id", "text"), *texts.items()]
    lines = (f"{tidy(name)}\t{text}\n" for name, text in rows)
    (folder / LIST_NAME).write_text("".join(lines), encoding="utf-8")


def _finder(tracks: list[Track]) -> Callable[[str], list[Track]]:
    """By a track's name, or else by that of its speech file, with or without folders before it."""
    by_name = defaultdict[str, list[Track]](list)
    by_file = defaultdict[str, list[Track]](list)
    for track in tracks:
        for name in (track.name, f"{track.split}/{track.name}"):
            by_name[name].append(track)
        path = track.files.get(spoken_source(track.sources, True) or "")
        if path:
            for name in (base_name(path), f"{path.parent.name}/{base_name(path)}"):
                by_file[name].append(track)
    tables = [(Names(table), table) for table in (by_name, by_file)]

    def find(text: str) -> list[Track]:
        path = Path(text.replace("\\", "/"))
        last = base_name(path) if path.suffix.lower() in AUDIO_SUFFIXES else path.name
        for spelling in (text, f"{path.parent.name}/{last}", last):
            for names, table in tables:
                name = names.find(spelling)
                if name:
                    files = {track.files.get("speech") for track in table[name]}
                    return table[name] if table is by_name or len(files) == 1 else []
        return []

    return find


def _rows(path: Path, content: bytes, note: Note) -> Iterator[tuple[int, str, str]]:
    """Quotation marks are a part of the text, where a CSV reader would join lines at them."""
    text, page = decode(content, ())
    if page:
        note(f"{path}: is not UTF-8, so the code page {page} is assumed. Save it as UTF-8.")
    numbered = enumerate(re.split("\r\n|\r|\n", text), 1)
    lines = [(n, list(map(tidy, line.split("\t")))) for n, line in numbered if line.strip()]
    header = [folded(cell).strip('"') for cell in lines[0][1]] if lines else []
    name, said = (next((header.index(x) for x in xs if x in header), -1) for xs in (_IDS, _TEXTS))
    if min(name, said) < 0:
        name = 0
        said = 1
        width = 2
    else:
        lines = lines[1:]
        width = len(header)
    broken = []
    for number, cells in lines:
        if len(cells) <= max(name, said) or any(cells[width:]):
            broken.append(number)
        else:
            yield number, cells[name], cells[said]
    if broken:
        note(f"{path}: lines that are not an id, a tab and a text are left out: {some(broken)}.")
