"""Whether a path is Stemloom's to replace or delete. Nothing else decides that.

In the state folder, what Stemloom makes is known by its name. An output that the user has named is
known by its content. Both rules cover what earlier releases have written.
"""

import json
import os
import re
from pathlib import Path

from stemloom.support.errors import UsageError
from stemloom.support.files import hash_file
from stemloom.support.host import home

AUDIT_NAME = "audit.json"
_HASH = "[0-9a-f]"
_STATE = re.compile(
    rf"checkpoints/{_HASH}{{64}}-{_HASH}{{64}}\.safetensors"
    rf"|datasets/(musdb18-preview|demo-{_HASH}{{8}}|(zip|copy|s3|dvc)-{_HASH}{{16}})"
    rf"|logs/(\d{{8}}-\d{{6}}-[\w-]{{1,6}}|ui|forwarding)\.log"
    rf"|models/({_HASH}{{16}}|published/[\w.-]*{_HASH}{{8}}[\w.-]*\.(th|pth))"
    rf"|pipelines/(\.kfp_cache|stemloom-[a-z]+-\d{{4}}(-\d+){{6}})"
    rf"|results/{_HASH}{{32}}(-[a-z]+)?"
    rf"|store/(datasets|files|messages)/{_HASH}{{64}}\.json"
    rf"|store/(bundles|networks|scores|tracks)/{_HASH}{{64}}"
    rf"|.*\.partial-{_HASH}{{8}}-\d+-{_HASH}{{32}}"
)
_OF_A_RUN = {"lock", "scratch", "containers", "untracked"}  # in its folder below `running`
# What each kind of output has near its beginning or its end.
_SIGNATURES = re.compile(
    rb"\A# PIPELINE DEFINITION\n# Name: stemloom-"
    rb'|<p class="quiet">Stemloom \d'  # a report
    rb"|\A\x08.\x12\x08stemloom"  # an ONNX file's producer
    rb'|\A\{\s*"targets": \[.*"synthetic": (true|false)'  # a track's scores
    rb'|\A\{\s*"systems": \[.*"findings": \['  # a comparison
    rb"|\Ametric,(source,)?tracks,(system|first|chi_squared),"  # and its tables
    rb"|\Aslice,first,second,gain,",
    re.DOTALL,
)
_WINDOW = 2**16


def is_ours(path: Path) -> bool:
    """Whether Stemloom has made it for its own use in the state folder, and so may delete it."""
    if path.is_symlink() or not path.is_relative_to(home()):
        return False
    if path.parent != home() / "running":
        return bool(_STATE.fullmatch(path.relative_to(home()).as_posix()))
    if not path.is_dir() or not _names_in(path) <= _OF_A_RUN:
        return False
    return (path / "lock").is_file() or bool(re.fullmatch(f"{_HASH}{{32}}", path.name))


def is_replaceable(path: Path) -> bool:
    """Whether an output may go there: the place is empty, or holds an earlier output."""
    if path.is_dir():
        return not _names_in(path) or _is_bundle(path)
    if path.is_file():
        return not path.stat().st_size or bool(_SIGNATURES.search(_ends_of(path)))
    return not path.exists()


def is_untouched_audit(folder: Path) -> bool:
    """Or an empty folder. Users edit the exclusions, and those are then theirs."""
    try:
        if not _names_in(folder):
            return True
        checksums = json.loads((folder / AUDIT_NAME).read_bytes())["checksums"]
        files = _names_in(folder) - {AUDIT_NAME}
        return all(checksums.get(name) == hash_file(folder / name) for name in files)
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return False


def check_replaceable(*paths: Path) -> None:
    for path in paths:
        if not is_replaceable(path):
            raise UsageError(f"{path}: exists, and Stemloom did not make it. Name another place.")


def _is_bundle(folder: Path) -> bool:
    """With nothing else in it."""
    try:
        manifest = json.loads((folder / "manifest.json").read_bytes())
        own = {"manifest.json", *manifest["checksums"]}
    except (OSError, ValueError, TypeError, KeyError):
        return False
    return "stemloom_version" in manifest and _names_in(folder) <= own


def _names_in(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir()} - {".DS_Store"}


def _ends_of(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(_WINDOW)
        file.seek(max(len(start), file.seek(0, os.SEEK_END) - _WINDOW))
        return start + file.read()
