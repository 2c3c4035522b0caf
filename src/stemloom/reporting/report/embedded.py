"""The runs' excerpts and pictures, as the page holds them within itself."""

import base64
import mimetypes
from pathlib import Path
from typing import Any

import numpy as np

from stemloom.audio.decode import read_audio
from stemloom.evaluation.scores import PARENT
from stemloom.reporting.report import pictures
from stemloom.reporting.report.examples import EXAMPLES, PASSAGES, REFERENCE
from stemloom.reporting.table import Table
from stemloom.reporting.tables import format_db, format_time

Player = dict[str, Any]

_CODING_NOISE = 10 ** (-15 / 10)


def address(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def file(path: Path) -> str:
    return address(path.read_bytes(), mimetypes.guess_type(path.name)[0] or "")


def examples(table: Table) -> list[Player]:
    found = (_player(table, track, Path(EXAMPLES, track), table.targets) for track in table.tracks)
    return list(filter(None, found))


def passages(table: Table) -> list[Player]:
    """Those of the subject, if it is a run's model."""
    subject = table.entries[table.subject]
    players = []
    for each in subject.run.summary.get("passages", []) if subject.run and subject.is_model else []:
        source = each["source"]
        title = (
            f"{source} in {each['track']}: {format_db(each['track_sdr'])} dB, and "
            f"{format_db(each['sdr'])} dB from {format_time(each['start'])}"
        )
        player = _player(table, title, Path(PASSAGES, source, each["track"]), [source])
        if player:
            players.append(player | {"cell": (each["track"], source)})
    return players


def _player(table: Table, title: str, excerpt: Path, sources: list[str]) -> Player | None:
    """The clips of the systems that have cut the same excerpt as the subject, or as the first."""
    cut = {e.name: e.run.folder / excerpt for e in table.entries if e.run}
    cut = {name: folder for name, folder in cut.items() if folder.is_dir()}
    if not cut:
        return None
    main = cut.get(table.names[table.subject]) or next(iter(cut.values()))
    mixture = main / "mixture.mp3"
    folders = {REFERENCE: main / REFERENCE}
    for entry in table.entries:
        if entry.name in cut and _is_same(cut[entry.name] / mixture.name, mixture):
            folders[entry.name] = cut[entry.name] / str(entry.system)
    if len(folders) == 2:
        folders.setdefault(PARENT, main / PARENT)
    clips = {}
    for source in sources:
        files = {name: folder / f"{source}.mp3" for name, folder in folders.items()}
        if files[REFERENCE].exists():
            clips[source] = [_clip(name, path) for name, path in files.items() if path.exists()]
    return {"title": title, "mixture": _clip("mixture", mixture), "sources": clips}


def _is_same(one: Path, other: Path) -> bool:
    """Two releases may have encoded the excerpt differently."""
    if one.read_bytes() == other.read_bytes():
        return True
    ours, theirs = (read_audio(path)[0] for path in (one, other))
    if ours.shape != theirs.shape:
        return False
    return bool(np.square(ours - theirs).sum() <= _CODING_NOISE * np.square(ours).sum())


def _clip(name: str, path: Path) -> dict[str, Any]:
    jpeg, rate = pictures.spectrogram(path)
    return {"name": name, "audio": file(path), "image": address(jpeg, "image/jpeg"), "rate": rate}
