"""Load `stemloom serve` on loopback, check every reply, and set its pace beside `separate`'s."""

import argparse
import http.client
import io
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import soundfile

from measuring import hardware
from stemloom.registry import versions as registry
from stemloom.tracking.client import connect
from stemloom.tracking.names import DEFAULT_MODEL, PRODUCTION, RUN_KEY_VARIABLE
from stemloom.tracking.runs import TrackedRun

_COMMAND = [sys.executable, "-m", "stemloom_cli"]
_TOLERANCE = 1e-4
_FIRST, _TIMED = 6, 12  # short songs finish two or three at a time, so both are multiples of six


def timed_separate(model: Path, song: Path, folder: Path) -> float:
    """Seconds for each song after the first few, so that starting and loading do not count."""
    (songs := folder / "songs").mkdir(exist_ok=True, parents=True)
    for number in range(_FIRST + _TIMED):
        (songs / f"{number}{song.suffix}").write_bytes(song.read_bytes())
    command = [*_COMMAND, "separate", str(songs), f"--model={model}", f"--output={folder}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        times = [time.monotonic() for line in process.stderr if " -> " in line]
    if process.returncode:
        sys.exit(f"stemloom separate failed on {song}")
    return (times[-1] - times[_FIRST - 1]) / _TIMED


class Load:
    """Of every six requests, one is no audio and one is dropped before its reply."""

    def __init__(self, port: int, song: Path, expected: dict[str, Path], folder: Path) -> None:
        self.port, self.song, self.expected, self.folder = port, song.read_bytes(), expected, folder
        self.outcomes, self.replies, self.lock = Counter[str](), [], threading.Lock()

    def send(self, number: int) -> None:
        client = http.client.HTTPConnection("127.0.0.1", self.port, timeout=3600)
        bad = random.Random(number).randbytes(3_000_000) if number % 6 == 2 else None
        client.request("POST", "/separate", bad or self.song)
        outcome = "dropped"
        if number % 6 != 4:
            reply = client.getresponse()
            version = reply.getheader("Stemloom-Model")
            outcome = f"{'bad upload' if bad else 'song'}, {reply.status}, {version}"
            if reply.status == 200:  # checked later, so that the server has the cores
                with (path := self.folder / f"{number}.zip").open("wb") as file:
                    file.writelines(iter(lambda: reply.read(2**20), b""))
                self.replies.append((version, path, time.monotonic()))
        client.close()
        with self.lock:
            self.outcomes[outcome] += 1

    def wrong(self) -> int:
        def right(version: str, path: Path) -> bool:
            with zipfile.ZipFile(path) as archive:
                for stem in self.expected[version].iterdir():
                    got, true = (
                        soundfile.read(file, dtype="float32")[0]
                        for file in (io.BytesIO(archive.read(stem.name)), stem)
                    )
                    if got.shape != true.shape or np.abs(got - true).max() > _TOLERANCE:
                        return False
            return True

        return sum(not right(version, path) for version, path, _ in self.replies)


def measure(options: argparse.Namespace, folder: Path) -> bool:
    os.environ["STEMLOOM_HOME"] = str(folder / "state")
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    os.environ.pop("STEMLOOM_TOKEN", None)
    expected, alone = {}, []
    for number, model in enumerate(options.models, 1):
        os.environ[RUN_KEY_VARIABLE] = str(number)
        registry.register(TrackedRun.start("load", {}), model, DEFAULT_MODEL, {})
        alone.append(timed_separate(model, options.song, folder / str(number)))
        expected[f"models:/{DEFAULT_MODEL}/{number}"] = folder / str(number) / "0"
    connect().set_registered_model_alias(DEFAULT_MODEL, PRODUCTION, "1")
    command = [*_COMMAND, "serve", "--host=127.0.0.1", "--port=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            line = next(line for line in server.stderr if line.startswith("Listening"))
            load = Load(int(line.split()[2].rpartition(":")[2]), options.song, expected, folder)
            memory, started, promoted = [], time.monotonic(), False
            with ThreadPoolExecutor(options.clients) as pool:
                sent = [pool.submit(load.send, number) for number in range(options.requests)]
                while not all(request.done() for request in sent):
                    memory.append(psutil.Process(server.pid).memory_info().rss / 1e9)
                    if not promoted and load.outcomes.total() >= options.requests // 3:
                        connect().set_registered_model_alias(DEFAULT_MODEL, PRODUCTION, "2")
                        promoted = True
                    time.sleep(0.1)
            for request in sent:
                request.result()
        finally:
            server.terminate()
    each = (max(when for *_, when in load.replies) - started) / len(load.replies)
    print(f"{hardware()}; {options.clients} clients")
    for outcome, count in sorted(load.outcomes.items()):
        print(f"{count:4d}  {outcome}")
    print(f"Replies with wrong stems: {(wrong := load.wrong())}")
    print(f"Seconds a song: {each:.2f} served, {np.mean(alone):.2f} by separate")
    print(f"Throughput: {np.mean(alone) / each:.0%} of separate's")
    peaks = ", ".join(f"{part.max():.2f}" for part in np.array_split(memory, 4))
    print(f"The server's peak memory in each quarter of the time: {peaks} GB")
    return not wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("song", type=Path, help="what every client sends")
    parser.add_argument("models", type=Path, nargs=2, help="bundles; the second is promoted midway")
    parser.add_argument("--clients", type=int, default=16)
    parser.add_argument("--requests", type=int, default=48)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not measure(options, Path(scratch)))


if __name__ == "__main__":
    main()
