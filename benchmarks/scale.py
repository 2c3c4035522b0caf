"""How time and memory grow with ten times the training data."""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import hardware, isolated

_TRAINING_SECONDS = 15


def prepare(data: str, output: Path, rates: tuple[int | None, ...] = (None, 16000)) -> None:
    """By default at the full rate and at 16 kHz."""
    import json

    from stemloom.steps import prepare as step
    from stemloom.steps.version_data import version_data
    from stemloom.store.prepared import unpack
    from stemloom.support import events

    events.listener = lambda event: None
    pinned = json.loads(version_data(data))
    settings = {key: pinned[key] for key in ("data", "version")} | {"split": {}, "code": ""}
    for rate in rates:
        unpack(step.prepare(json.dumps(settings | {"max_rates": [rate]})), output)


def multiply(prepared: Path, output: Path, times: int) -> None:
    """Real copies, so that no two tracks share their pages."""
    from stemloom.store.prepared import PreparedDataset, publish, unpack
    from stemloom.store.storage import store_location

    data, tracks = PreparedDataset(prepared), Path(store_location()) / "tracks"
    keys = [f"{key}-{copy}" for copy in range(times) for key in data.keys]
    for key in keys:
        shutil.copytree(tracks / key.partition("-")[0], tracks / key)
    manifest = data.manifest.model_copy(update={"tracks": data.manifest.tracks * times})
    unpack(publish(manifest, keys, None), output)


def train(folder: Path, member: str) -> tuple[int, float]:
    """The steps of one network on one core, as a run gives it, and the share spent waiting."""
    import torch

    from stemloom.params.resolve import resolve
    from stemloom.steps.plan import plan_jobs
    from stemloom.store.prepared import PreparedDataset
    from stemloom.training.loop import Trainer
    from stemloom.training.state import Observer

    torch.set_num_threads(1)
    data = PreparedDataset(folder)
    params = resolve({"members": [member], "train": {"seconds": _TRAINING_SECONDS}})
    data.fetch(data.indices("train") + data.indices("valid"), min(16000, data.manifest.rate))
    trainer = Trainer(data, plan_jobs(params, data.manifest.sources)[0])
    trainer.run(Observer())
    return trainer.step, trainer.waited / trainer.seconds


def help_seconds() -> float:
    times = []
    for _ in range(7):
        started = time.perf_counter()
        command = [Path(sys.executable).with_name("stemloom"), "--help"]
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="demo", help="a dataset at 16 kHz or more")
    data = parser.parse_args().data
    print(f"{hardware()}\nstemloom --help: {help_seconds():.2f} s")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["STEMLOOM_STORE"] = str(folder / "store")
        isolated(prepare, data, folder / "1")
        multiply(folder / "1", folder / "10", 10)
        for member in ("fnn-2", "blstm-1"):
            for size in ("1", "10"):
                (steps, waited), memory = isolated(train, folder / size, member)
                print(
                    f"train {member} on {size} x the data: {steps} steps, "
                    f"{waited:.1%} waiting, {memory:.2f} GB",
                    flush=True,
                )


if __name__ == "__main__":
    main()
