"""Tell from an estimate's path which track and which stem it is."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from stemloom.datasets.vocabulary import MIXTURES
from stemloom.evaluation.stem_roles import vocabulary
from stemloom.support.spelling import WORD, Names, folded, tidy

# What tools leave after a name: their input's extension, Open-Unmix's model, and MVSEP's mark.
_ENDINGS = re.compile(r"(\.stem)?(\.(wav|flac|mp3|m4a|mp4))?(_umx[a-z]*)?(_?\[mvsep.*\])?$", re.I)
_COUNTER = re.compile(r"^\d+_")  # UVR numbers its inputs


class Meaning(NamedTuple):
    track: str
    stem: str | None
    doubt: int  # how many words of the path had to be passed over


class _Found(NamedTuple):
    name: str
    before: str
    after: str


class PathReader:
    def __init__(self, tracks: Collection[str], sources: Collection[str]) -> None:
        self.tracks = Names(tracks)
        self.stems = vocabulary(sources)

    def read(self, folders: Sequence[str], name: str) -> Meaning:
        """`name` has no extension. A track that is not known gets the name that the path gives."""
        meanings = [*self._in_file(folders, name), *self._in_folders(folders, name)]
        named = [meaning for meaning in meanings if meaning.stem]
        if named:
            return min(named, key=lambda meaning: (meaning.doubt, -len(meaning.track)))
        found = self._stem(name)
        if found:
            own = _COUNTER.sub("", found.before) if "(" in found.before else found.before
            own = own.rstrip(" _-.([")
            if own:
                start = folded(name).find(own)
                return Meaning(_bare(tidy(name)[start : start + len(own)]), found.name, 0)
            return Meaning(_bare(folders[-1]), found.name, 0)
        stem = self._folder_stem(folders)
        if stem:
            return Meaning(_bare(name), stem, 0)
        own_stem = None if meanings or folded(name) in MIXTURES else folded(name)
        return Meaning(self.track(folders[-1]), own_stem, 0)

    def track(self, name: str) -> str:
        return self.tracks.find(name) or self.tracks.find(_bare(name)) or _bare(name)

    def track_in(self, name: str) -> str | None:
        """The track that a file's name holds, even if it holds no stem."""
        meanings = sorted(self._in_file((), name), key=lambda m: (m.doubt, -len(m.track)))
        return meanings[0].track if meanings else None

    def _in_file(self, folders: Sequence[str], name: str) -> Iterator[Meaning]:
        for track, before, after in self._tracks(name):
            behind = self._stem(after)
            ahead = self._stem(before)
            if behind:
                stem = behind.name
                after = behind.before
            elif ahead:
                stem = ahead.name
                before = ahead.before + ahead.after
            else:
                stem = self._folder_stem(folders) or ""
            doubt = _doubt(before, after)
            is_counter = doubt and track.isdigit() and not before
            if doubt is not None and not is_counter:
                yield Meaning(track, stem or None, doubt)

    def _in_folders(self, folders: Sequence[str], name: str) -> Iterator[Meaning]:
        found = self._stem(name)
        if not found:
            return
        passed = [w for w in WORD.findall(found.before + found.after) if w not in MIXTURES]
        for depth, folder in enumerate(reversed(folders)):
            for track, before, after in self._tracks(folder):
                doubt = _doubt(before, after)
                if doubt is not None and not self._is_track(name, track):
                    yield Meaning(track, found.name, doubt + depth + len(passed))

    def _is_track(self, name: str, track: str) -> bool:
        """As is a mixture that lies beside its stems. Its words name no stem."""
        return self.tracks.find(name) == track and self.stems.get((folded(name),)) is None

    def _tracks(self, text: str) -> Iterator[_Found]:
        whole = self.tracks.find(text)
        if whole:
            yield _Found(whole, "", "")
            return
        for key, before, after in _runs(text):
            track = self.tracks.spelt(key, text)
            if track:
                yield _Found(track, before, after)

    def _stem(self, text: str) -> _Found | None:
        """A model's name may hold a stem's, so one in brackets counts first, then the last word."""
        runs = _runs(_ENDINGS.sub("", text, count=1))
        found = [_Found(self.stems[key], *around) for key, *around in runs if key in self.stems]

        def rank(each: _Found) -> tuple[int, bool, int, int]:
            bracketed = each.before.endswith("(") and each.after.startswith(")")
            last = not WORD.search(each.after)
            return bracketed * len(each.before), last, -len(each.before), -len(each.after)

        return max(found, key=rank, default=None)

    def _folder_stem(self, folders: Sequence[str]) -> str | None:
        keys = (tuple(WORD.findall(folded(folder))) for folder in reversed(folders))
        return next((self.stems[key] for key in keys if key in self.stems), None)


def _runs(text: str) -> Iterator[tuple[tuple[str, ...], str, str]]:
    """Every run of words, with the text before and after it."""
    text = folded(text)
    spans = list(WORD.finditer(text))
    for first, start in enumerate(spans):
        for last, end in enumerate(spans[first:], first + 1):
            key = tuple(span[0] for span in spans[first:last])
            yield key, text[: start.start()], text[end.end() :]


def _doubt(before: str, after: str) -> int | None:
    """None if the words around a track's name make it another's, as in `Song 2` or `My Song`."""
    after = _ENDINGS.sub("", after.rstrip(" _-(["), count=1)
    ahead = WORD.findall(_COUNTER.sub("", before))
    behind = [word for word in WORD.findall(after) if word not in MIXTURES]
    if ahead and not re.search(r"\S[-_]$", before):
        return None
    if behind and (behind[0].isdigit() or not re.match(r"[^\w\s]*_", after)):
        return None
    return len(ahead) + len(behind)


def _bare(name: str) -> str:
    return tidy(_ENDINGS.sub("", name, count=1) or name)
