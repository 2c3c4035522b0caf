"""Tasks that leave a prepared dataset in their folder."""

import shutil
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from claims.tasks import Task
from scale import prepare
from stemloom.datasets.sources_file import read_rules
from stemloom.datasets.splits import artist
from stemloom.datasets.survey import Survey
from stemloom.simulation.noisy_speech import simulate
from stemloom.simulation.room_acoustics import room_images
from stemloom.store.dataset_files import open_files
from stemloom.store.origins import join_origins, portable
from stemloom.store.prepared import PreparedDataset
from stemloom.store.storage import open_store, store_location
from stemloom.support.files import read_json, write_json

RATIOS = (-5, 0, 5)  # of speech to piano, in dB
FOLDS = 2
_ARTISTS = "artists.json"
_RATE = 16000  # of every network here


class Data(PreparedDataset):
    """With at most `limit` tracks in each split. All tasks share its resampled stems."""

    def __init__(self, folder: Path, limit: int | None = None) -> None:
        super().__init__(folder, folder / "resampled")
        self.limit = limit

    def indices(self, split: str) -> list[int]:
        return super().indices(split)[: self.limit]


class Fold(Data):
    """Music at the networks' rate, whose `test` is one part of the first dataset's artists.

    All other songs train. Nothing is chosen on `valid`, which is `train` again.
    """

    def __init__(self, folder: Path, fold: int, limit: int | None = None) -> None:
        super().__init__(folder, limit)
        held = read_json(folder / _ARTISTS)[fold::FOLDS]
        tracks = []
        for index, track in enumerate(self.manifest.tracks):
            split = "test" if artist(track.name) in held else "train"
            update = {"split": split, "samples": self.samples(index, _RATE)}
            tracks.append(track.model_copy(update=update))
        self.manifest = self.manifest.model_copy(update={"tracks": tracks, "rate": _RATE})

    def indices(self, split: str) -> list[int]:
        return super().indices("test" if split == "test" else "train")

    def track(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        stems = np.asarray(self.stems(index, _RATE))
        return stems.sum(0), stems


class FoldInRooms(Fold):
    """Each song is played in a room of its own, with every stem at one place and its old level."""

    def track(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        stems = super().track(index)[1]
        *far, near = stems.mean(2)
        heard, *others = room_images(near, far, 2, _RATE, np.random.default_rng(index))
        images = np.stack([*others, heard]).astype(np.float32)
        levels = [np.linalg.norm(each, axis=(1, 2), keepdims=True) for each in (stems, images)]
        images *= levels[0] / (levels[1] + 1e-12)
        return images.sum(0), images


def music(options: Namespace) -> Task:
    return _given("music", _joined(options, options.data))


def folds(options: Namespace) -> Task:
    settings = {"origin": _joined(options, options.data), "store": store_location()}
    settings["first"] = _joined(options, options.data[:1])
    return Task("prepare folds", _prepare_folds, 30, (), settings)


def _joined(options: Namespace, folders: list[str]) -> str:
    rules = options.sources and read_rules(options.sources.read_bytes(), options.sources)
    return join_origins(list(map(portable, folders)), rules)


def voice(options: Namespace) -> Task:
    return _given("voice", portable(options.voice))


def rooms(options: Namespace) -> Task:
    return _mixed("rooms", options.speech, options.noise, 6, (0,))


def piano(options: Namespace) -> Task:
    return _mixed("speech with piano", options.speech, options.piano, 1, RATIOS)


def _given(name: str, origin: str) -> Task:
    return Task(f"prepare {name}", _prepare, 20, (), {"origin": origin, "store": store_location()})


def _mixed(name: str, speech: str, noise: str, channels: int, ratios: tuple[int, ...]) -> Task:
    settings = {"speech": portable(speech), "noise": portable(noise), "store": store_location()}
    settings |= {"channels": channels, "ratios": ratios}
    return Task(f"simulate {name}", _simulate, 10 * channels, (), settings)


def _prepare(folder: Path, origin: str, store: str) -> dict[str, Any]:
    """The `store` is a setting so that the tracks are prepared again for another one."""
    prepare(origin, folder, (None,))
    data = Data(folder)
    data.fetch(data.indices("train") + data.indices("valid"), min(_RATE, data.manifest.rate))
    return {}


def _prepare_folds(folder: Path, origin: str, store: str, first: str) -> dict[str, Any]:
    prepare(origin, folder, (None,))
    data = Data(folder)
    data.fetch(range(len(data.keys)), _RATE)
    with open_files(first) as files:
        tracks = Survey(files, open_store()).accepted().tracks
    artists = sorted({artist(track.name) for track in tracks})
    write_json(folder / _ARTISTS, artists)
    return {"notes": [f"The {FOLDS} folds hold out {len(tracks)} songs by {len(artists)} artists."]}


def _simulate(
    folder: Path, speech: str, noise: str, channels: int, ratios: tuple[int, ...], store: str
) -> dict[str, Any]:
    shutil.rmtree(audio := folder / "audio", ignore_errors=True)
    folders = Path(speech), Path(noise), audio
    simulate(*folders, channels, ratios, _RATE, 0, lambda fraction: None, pool=False)
    return _prepare(folder, str(audio), store)
