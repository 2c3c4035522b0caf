"""The models that can be imported by name: their terms, and where their packages get them."""

import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import requests

from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_file, remove_abandoned, staged
from stemloom.support.host import home

_DEMUCS = "https://dl.fbaipublicfiles.com/demucs/hybrid_transformer"
_RESEARCH = "research use only"
MIRROR_VARIABLE = "STEMLOOM_MIRROR"
_SECONDS = 30  # of silence, before a server is given up

Bar = Callable[[str], AbstractContextManager[Callable[[float], None]]]  # from its label


@dataclass(frozen=True)
class Published:
    extra: str
    address: str  # of the folder that holds the files
    files: tuple[str, ...]
    licence: str
    research_only: bool
    weights: list[list[float]] | None = None  # of a bag, by model and source


PUBLISHED = {
    "htdemucs": Published("demucs", _DEMUCS, ("955717e8-8726e21a.th",), _RESEARCH, True),
    "htdemucs_ft": Published(
        "demucs",
        _DEMUCS,
        (
            "f7e0c4bc-ba3fe64a.th",
            "d12395a8-e57c48e6.th",
            "92cfc3b6-ef3bcb9c.th",
            "04573f0d-f3cf25b2.th",
        ),
        _RESEARCH,
        True,
        [[float(model == source) for source in range(4)] for model in range(4)],
    ),
    "htdemucs_6s": Published("demucs", _DEMUCS, ("5c90dfd2-34c22ccb.th",), _RESEARCH, True),
    "umxhq": Published(
        "openunmix",
        "https://zenodo.org/records/3370489/files",
        ("bass-8d85a5bd.pth", "drums-9619578f.pth", "other-b52fbbf7.pth", "vocals-b62c91ce.pth"),
        "MIT",
        False,
    ),
    "umxl": Published(
        "openunmix",
        "https://zenodo.org/records/5069601/files",
        ("bass-2ca1ce51.pth", "drums-69e0ebd4.pth", "other-c8c5b3e6.pth", "vocals-bccbd9aa.pth"),
        "CC BY-NC-SA 4.0",
        True,
    ),
}


def checksum(file: str) -> str:
    """The start of a published file's SHA-256, which its name ends with."""
    return Path(file).stem.rpartition("-")[2]


def recognise(file: Path, sha256: str) -> str | None:
    """The model that a file is part of, by its hash or else by a signature in its name."""
    parts = [(name, part) for name, model in PUBLISHED.items() for part in model.files]
    by_hash = (name for name, part in parts if sha256.startswith(checksum(part)))
    by_name = (name for name, part in parts if _marks(part) & _marks(file.name))
    return next(by_hash, None) or next(by_name, None)


def _marks(name: str) -> set[str]:
    return set(re.findall(r"[0-9a-f]{8}", name.lower()))


def download(address: str, name: str, bar: Bar) -> Path:
    """Into the state folder, where the file is whole and checked, or absent."""
    target = home() / "models" / "published" / name
    wanted = checksum(name)
    if target.is_file() and hash_file(target).startswith(wanted):
        return target
    url = f"{(os.environ.get(MIRROR_VARIABLE) or address).rstrip('/')}/{name}"
    remove_abandoned(target.parent)
    with staged(target) as partial, bar(name) as progress:
        _fetch(url, partial, progress)
        found = hash_file(partial)
        if not found.startswith(wanted):
            raise StemloomError(
                f"{_shown(url)}: is not the published file, as its SHA-256 starts with "
                f"{found[:8]} and not {wanted}. Try again, and check any proxy or mirror."
            )
    return target


def _fetch(url: str, target: Path, progress: Callable[[float], None]) -> None:
    fix = f"Check the connection, or set {MIRROR_VARIABLE} to an address that holds the file."
    if os.environ.get(MIRROR_VARIABLE):
        fix = f"Check that {MIRROR_VARIABLE} is the http(s) address of a folder with the file."
    try:
        reply = requests.get(url, stream=True, timeout=_SECONDS)
    except requests.RequestException as error:
        cause = type(error).__name__
        raise StemloomError(f"{_shown(url)}: cannot be reached ({cause}). {fix}") from error
    with reply, target.open("wb") as file:
        if not reply.ok:
            raise StemloomError(f"{_shown(url)}: answers {reply.status_code} {reply.reason}. {fix}")
        size = reply.headers.get("Content-Length", "")
        try:
            for block in reply.iter_content(2**18):
                file.write(block)
                if size.isdecimal():
                    progress(file.tell() / max(int(size), file.tell()))
        except requests.RequestException as error:
            raise StemloomError(
                f"{_shown(url)}: the download was cut short. Run the same command again."
            ) from error


def _shown(url: str) -> str:
    """Without a mirror's password."""
    return re.sub(r"^(\w+://)?[^/]*@", r"\1", url)
