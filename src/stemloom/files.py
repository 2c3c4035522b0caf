"""Writes that are whole or absent, and versioned JSON."""

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stemloom.errors import StemloomError


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield a hidden path for a file or folder, and rename it to `target` on success."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".partial-{uuid.uuid4().hex}")
    try:
        yield partial
        partial.replace(target)
    finally:
        if partial.is_dir():
            shutil.rmtree(partial)
        partial.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    with staged(path) as partial:
        partial.write_text(json.dumps(content, indent=1, ensure_ascii=False), encoding="utf-8")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise StemloomError(f"{path}: cannot be read ({error.strerror}).") from error
    except ValueError as error:
        raise StemloomError(f"{path}: damaged JSON ({error}). Restore it from a copy.") from error


def check_format(content: Any, newest: int, origin: object) -> None:
    """Refuse content whose `format_version` this release does not know."""
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise StemloomError(f"{origin}: no valid format_version, so it is not Stemloom's.")
    if version > newest:
        raise StemloomError(
            f"{origin}: format version {version} is newer than this release reads ({newest}). "
            "Upgrade Stemloom."
        )


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_json(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
