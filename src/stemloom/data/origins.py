"""Turn the value of `--data` into a local folder."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path

from filelock import FileLock

from stemloom.data import demo
from stemloom.errors import StemloomError
from stemloom.files import hash_file, staged
from stemloom.host import home, require_ffmpeg

DEMO = "demo"
PREVIEW = "musdb18-preview"


def portable(data: str) -> str:
    """`data` in a form that means the same from any working folder."""
    if data in (DEMO, PREVIEW):
        return data
    folder = Path(data).expanduser()
    if not folder.is_dir():
        raise StemloomError(f"{data}: no such folder. Give --data a folder, {DEMO} or {PREVIEW}.")
    return str(folder.resolve())


def locate(data: str) -> Path:
    """The dataset's folder. A built-in dataset is made or downloaded on first use."""
    if data == DEMO:
        return _once(f"demo-{hash_file(Path(demo.__file__))[:8]}", demo.write_demo)
    if data == PREVIEW:
        return _once(PREVIEW, _download_preview)
    return Path(data)


def _once(name: str, make: Callable[[Path], None]) -> Path:
    folder = home() / "datasets" / name
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.parent / f".{name}.lock"):
        if not folder.is_dir():
            with staged(folder) as partial:
                make(partial)
    return folder


def _download_preview(folder: Path) -> None:
    require_ffmpeg(f"Downloading {PREVIEW}")
    import musdb

    try:
        with redirect_stdout(sys.stderr):
            musdb.DB(root=str(folder), download=True)
    except OSError as error:
        raise StemloomError(
            f"{PREVIEW}: the download failed ({error}). Check the network, or use --data {DEMO}."
        ) from error
