"""Tasks that leave a prepared dataset in their folder."""

import shutil
from argparse import Namespace
from pathlib import Path
from typing import Any

from claims.tasks import Task
from scale import prepare
from stemloom.datasets.sources_file import read_rules
from stemloom.simulation.noisy_speech import simulate
from stemloom.store.origins import join_origins, portable
from stemloom.store.prepared import PreparedDataset
from stemloom.store.storage import store_location

RATIOS = (-5, 0, 5)  # of speech to piano, in dB
_RATE = 16000  # of every network here


class Data(PreparedDataset):
    """With at most `limit` tracks in each split. All tasks share its resampled stems."""

    def __init__(self, folder: Path, limit: int | None = None) -> None:
        super().__init__(folder, folder / "resampled")
        self.limit = limit

    def indices(self, split: str) -> list[int]:
        return super().indices(split)[: self.limit]


def music(options: Namespace) -> Task:
    rules = options.sources and read_rules(options.sources.read_bytes(), options.sources)
    return _given("music", join_origins(list(map(portable, options.data)), rules))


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


def _simulate(
    folder: Path, speech: str, noise: str, channels: int, ratios: tuple[int, ...], store: str
) -> dict[str, Any]:
    shutil.rmtree(audio := folder / "audio", ignore_errors=True)
    simulate(Path(speech), Path(noise), audio, channels, ratios, _RATE, 0, lambda fraction: None)
    return _prepare(folder, str(audio), store)
