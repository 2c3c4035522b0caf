"""Find the audio files of a batch, and give each a name of its own."""

import os
from collections import defaultdict
from pathlib import Path

from stemloom.audio.decode import STDIN, open_audio
from stemloom.audio.names import INPUT_SUFFIXES, OTHER_SUFFIXES, base_name
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.files import files_below


def name_inputs(inputs: list[Path], skip: Path, note: Note = lambda text: None) -> dict[str, Path]:
    """{output name: file}. Folders are searched, except for `skip`. A taken name gets a number."""
    return flat_names(find_inputs(inputs, skip, note))[0]


def find_inputs(inputs: list[Path], skip: Path, note: Note) -> dict[Path, Path]:
    """Each file once, with its path below the folder that was named, or else with its name."""
    files: dict[str, tuple[Path, Path]] = {}
    for path in inputs:
        is_folder = path != STDIN and os.path.isdir(path)  # noqa: PTH112 (it never raises)
        found = _songs_in(path, skip, note) if is_folder else [path]
        if not found:
            raise StemloomError(f"{path}: holds no audio files. Check the path.")
        for file in found:
            name = "stdin" if file == STDIN else file.name
            below = file.relative_to(path) if is_folder else Path(name)
            files[os.path.realpath(file)] = file, below
    return dict(files.values())


def flat_names(files: dict[Path, Path]) -> tuple[dict[str, Path], list[str]]:
    """{output name: file}, and those names that depend on the other files."""
    named: dict[str, Path] = {}
    taken: set[str] = set()
    alike = defaultdict[str, list[str]](list)
    for file, below in files.items():
        base = base_name(below) if base_name(below).strip(".") else "_"
        name = free_name(base, taken, len(alike[base.casefold()]) + 1)
        taken.add(name.casefold())
        alike[base.casefold()].append(name)
        named[name] = file
    clashing = [names for base, names in alike.items() if names[-1].casefold() != base]
    return named, [name for names in clashing for name in names]


def free_name(base: str, taken: set[str], number: int = 1) -> str:
    """With a number, if it is among those case-folded names. Many file systems ignore case."""
    name = base if number == 1 else f"{base} ({number})"
    while name.casefold() in taken:
        number += 1
        name = f"{base} ({number})"
    return name


def _songs_in(folder: Path, skip: Path, note: Note) -> list[Path]:
    """A broken link with a song's name is among them, and so fails as a damaged song does."""
    songs = []

    def passed(path: Path, cause: str, broken: bool) -> None:
        if broken and path.suffix.lower() in INPUT_SUFFIXES:
            songs.append(path)
        else:
            note(f"{path}: {cause}")

    for path in files_below(folder, skip, passed, INPUT_SUFFIXES):
        suffix = path.suffix.lower()
        if suffix in OTHER_SUFFIXES:
            continue
        if suffix in INPUT_SUFFIXES or _is_audio(path):
            songs.append(path)
        else:
            note(f"{path}: was passed over, as it is no audio file that can be read.")
    return songs


def _is_audio(path: Path) -> bool:
    try:
        with open_audio(path):
            return True
    except StemloomError:
        return False
