"""Fetch a published file into the state folder, where it is whole and checked or absent."""

import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import requests

from stemloom.exchange.importing.published import checksum
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_file, remove_abandoned, staged
from stemloom.support.host import home

MIRROR_VARIABLE = "STEMLOOM_MIRROR"
_SECONDS = 30  # of silence, before a server is given up

Bar = Callable[[str], AbstractContextManager[Callable[[float], None]]]  # from its label


def download(address: str, name: str, bar: Bar) -> Path:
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
