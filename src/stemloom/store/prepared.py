"""A prepared dataset: its manifest, and its tracks in the store.

The store has `datasets/<key>.json` for a dataset, and `tracks/<key>/<rate>-<signal>.npy` for each
signal of a track, numbered by source and with the mixture last.
"""

import shutil
import tempfile
import weakref
from collections.abc import Iterable
from pathlib import Path

from stemloom.audio.resample import resampled_length
from stemloom.audio.signal_files import SignalFile, is_whole, save_resampled
from stemloom.audio.signals import Stems
from stemloom.datasets.slices import SLICES_NAME, Slices
from stemloom.datasets.transcripts import TRANSCRIPTS_NAME
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.store.storage import open_store, store_location
from stemloom.support.disk import scratch_folder
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_json, read_json, staged, write_json
from stemloom.support.parallel import side_by_side

_KEYS_NAME = "tracks.txt"


def signal_name(key: str, rate: int, signal: int) -> str:
    return f"tracks/{key}/{rate}-{signal}.npy"


def publish(
    manifest: DatasetManifest,
    keys: list[str],
    slices: dict[str, Slices],
    transcripts: dict[str, str] | None = None,
) -> str:
    """The dataset's key. It follows from the content alone, so later steps are cached by it."""
    content: dict[str, object] = {
        "manifest": manifest.model_dump(),
        "keys": keys,
        "genres": None,
    }  # as keys had it
    content |= {name: x for name, x in [("slices", slices), ("transcripts", transcripts)] if x}
    key = hash_json(content)
    open_store().write_json(f"datasets/{key}.json", content)
    return key


def unpack(key: str, folder: Path | None = None) -> Path:
    """A small folder that stands for the dataset, by default a new one in the scratch space."""
    content = open_store().read_json(f"datasets/{key}.json")
    if content is None:
        raise _gone()
    folder = folder or Path(tempfile.mkdtemp(prefix="stemloom-", dir=scratch_folder()))
    write_json(folder / MANIFEST_NAME, content["manifest"])
    write_json(folder / SLICES_NAME, content.get("slices", {}))
    if "transcripts" in content:
        write_json(folder / TRANSCRIPTS_NAME, content["transcripts"])
    else:
        (folder / TRANSCRIPTS_NAME).unlink(missing_ok=True)
    (folder / _KEYS_NAME).write_text("\n".join(content["keys"]))
    return folder


def without_slices(key: str) -> str:
    """The key that the dataset would have with no slices, so that tags never train it again."""
    content = open_store().read_json(f"datasets/{key}.json") or {}
    return hash_json(content) if content.pop("slices", None) else key


def read_transcripts(folder: Path) -> dict[str, str]:
    """Of an unpacked dataset's test tracks, by name."""
    path = folder / TRANSCRIPTS_NAME
    return read_json(path) if path.exists() else {}


class PreparedDataset:
    """A signal is fetched when it is first read. A rate that the store lacks is made here.

    Such copies go to the scratch space, or to `copies`, where several processes can share them.
    """

    def __init__(self, folder: Path, copies: Path | None = None) -> None:
        if not folder.exists():
            raise StemloomError(
                f"{folder}: the step that writes it did not finish, and may have run out of "
                "memory. Run again."
            )
        self.folder = folder
        self.store = open_store()
        self.manifest = DatasetManifest.read(folder / MANIFEST_NAME)
        self.keys = (folder / _KEYS_NAME).read_text().split()
        self._signals: dict[tuple[int, int, int], SignalFile] = {}
        self.copies = copies or Path(tempfile.mkdtemp(prefix="stemloom-", dir=scratch_folder()))
        if not copies:
            weakref.finalize(self, shutil.rmtree, self.copies, ignore_errors=True)

    def __reduce__(self) -> tuple[type, tuple[Path, Path]]:
        """Another process opens the store anew, and shares the copies without owning them."""
        return PreparedDataset, (self.folder, self.copies)

    def indices(self, split: str) -> list[int]:
        return self.manifest.indices(split)

    def samples(self, index: int, rate: int) -> int:
        return resampled_length(self.manifest.tracks[index].samples, self.manifest.rate, rate)

    def signal(self, index: int, rate: int, number: int) -> SignalFile:
        place = (index, rate, number)
        if place not in self._signals:
            self._signals[place] = SignalFile(self._file(*place))
        return self._signals[place]

    def stems(self, index: int, rate: int) -> Stems:
        return Stems([self.signal(index, rate, j) for j in range(len(self.manifest.sources))])

    def track(self, index: int) -> tuple[SignalFile, Stems]:
        """The mixture and the stems of a track of `valid` or `test`."""
        rate = self.manifest.rate
        return self.signal(index, rate, len(self.manifest.sources)), self.stems(index, rate)

    def fetch(self, indices: Iterable[int], rate: int) -> None:
        """Have the stems of these tracks at hand, so that nothing later waits for the store."""
        list(side_by_side(lambda index: self.stems(index, rate), indices))

    def release(self, index: int) -> None:
        """Free the scratch space of a track that is not needed again."""
        for place in [place for place in list(self._signals) if place[0] == index]:
            del self._signals[place]
        shutil.rmtree(self.copies / str(index), ignore_errors=True)

    def _file(self, index: int, rate: int, number: int) -> Path:
        name = signal_name(self.keys[index], rate, number)
        copy = self.copies / str(index) / Path(name).name
        if copy.exists():
            return copy
        if name in self.store.sizes(f"tracks/{self.keys[index]}"):
            fetched = self.store.fetch(name, copy)
            if fetched == copy and not is_whole(copy):
                copy.unlink()
                self.store.delete(name)
                raise StemloomError(
                    f"{store_location()}/{name}: was damaged, and is deleted. Run the same command "
                    "again, which decodes the track anew."
                )
            return fetched
        if rate == self.manifest.rate:
            raise _gone()
        full = SignalFile(self._file(index, self.manifest.rate, number))
        with staged(copy) as partial:
            save_resampled(partial, full, self.manifest.rate, rate)
        in_use = (index, self.manifest.rate, number) in self._signals
        if full.path.parent == copy.parent and not in_use:
            full.path.unlink()
        return copy


def _gone() -> StemloomError:
    return StemloomError(
        f"{store_location()}: the prepared tracks are not there. Run the same command again, and "
        "give all of its steps the same STEMLOOM_STORE."
    )
