"""Examples a second for `paper` presets, by the number of workers that read them.

"Read" is the host's part: excerpts and effects. "Finished" adds the device's part, such as the
network's features, on one thread if there is no GPU. Ratios are to one thread with no workers.
The last column sets the reading against that of torch's DataLoader with as many workers.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import torch
from torch.utils.data import DataLoader, Dataset

from measuring import hardware
from stemloom.params.resolve import resolve
from stemloom.steps.plan import plan_jobs
from stemloom.steps.prepare import prepare
from stemloom.steps.version_data import version_data
from stemloom.store.origins import join_origins
from stemloom.store.prepared import PreparedDataset, unpack
from stemloom.support import events
from stemloom.support.host import cores, keep_freed_memory
from stemloom.training.batches import Batches
from stemloom.training.loop import Trainer
from stemloom.training.workers import SLOTS, Workers
from stemloom_pipelines.requests import gather_overrides

_MEMBERS = ("bandsplit-1", "fnn-1", "blstm-1", "scnet")  # the middle two belong to `blend`


def prepared(data: list[str], sources: Path | None, folder: Path) -> PreparedDataset:
    rules = resolve(gather_overrides(None, sources=sources)).sources if sources else None
    pinned = json.loads(version_data(join_origins(data, rules)))
    settings = {key: pinned[key] for key in ("data", "version")}
    settings |= {"split": {}, "code": "", "max_rates": [None]}
    return PreparedDataset(unpack(prepare(json.dumps(settings)), folder))


def pace(make: Callable[[int], object], seconds: float) -> float:
    """Batches a second. The first ones are not counted, since they touch new memory."""
    for number in range(SLOTS):
        make(number)
    started, count = time.perf_counter(), 0
    while count < SLOTS or time.perf_counter() - started < seconds:
        make(SLOTS + count)
        count += 1
    return count / (time.perf_counter() - started)


class Numbered(Dataset):
    """Batches of so many excerpts, for the DataLoader."""

    def __init__(self, reader: Callable[[range], object], excerpts: int) -> None:
        self.reader = reader
        self.excerpts = excerpts

    def __len__(self) -> int:
        return 10**6

    def __getitem__(self, number: int) -> object:
        return self.reader(range(number * self.excerpts, (number + 1) * self.excerpts))


def measure(trainer: Trainer, workers: Workers, seconds: float) -> tuple[float, float, float]:
    """Examples a second: read, finished, and read by the DataLoader."""
    job, size = trainer.job, trainer.settings.batch_size
    batches = Batches(
        trainer.dataset, "train", job, trainer.network, trainer.ranks, workers=workers
    )
    # A framewise network's examples are frames, and its excerpts are read a pool at a time.
    frames = job.training.frames * job.training.passes if trainer.network.framewise else 1
    excerpts = max(job.training.pool, -(-size // frames)) if trainer.network.framewise else size

    def read(number: int) -> None:
        coming = [range(n * excerpts, (n + 1) * excerpts) for n in range(number, number + SLOTS)]
        if workers.count:
            with workers.reading(batches.reader, coming):
                return
        group = 1 if batches.reader.effects else excerpts  # as a trainer does with long excerpts
        for start in range(0, excerpts, group):
            batches.reader(coming[0][start : start + group])

    with closing(batches):
        ours = pace(read, seconds) * excerpts * frames
        finished = pace(batches.part, seconds) * size
    loader = iter(DataLoader(Numbered(batches.reader, excerpts), None, num_workers=workers.count))
    return ours, finished, pace(lambda number: next(loader), seconds) * excerpts * frames


def report(data: PreparedDataset, members: list[str], seconds: float) -> None:
    trainers, alone = {}, {}
    for member in members:
        params = resolve({"preset": "paper", "members": [member]})
        trainer = trainers[member] = Trainer(data, plan_jobs(params, data.manifest.sources)[0])
        data.fetch(data.indices("train"), trainer.network.settings.rate(data.manifest.rate))
    print(f"{hardware()}, device {trainer.device}")
    print(
        f"{'network':12} {'workers':>7} {'read/s':>10} {'ratio':>6} {'finished/s':>11} ratio  peer"
    )
    for count in sorted({0, cores(), *(2**n for n in range(cores().bit_length()))}):
        with Workers(count) as workers:
            workers.ready(None)
            for member, trainer in trainers.items():
                read, finished, peer = paces = measure(trainer, workers, seconds)
                first = alone.setdefault(member, paces)
                print(
                    f"{member:12} {count:7} {read:10,.1f} {read / first[0]:6.2f} "
                    f"{finished:11,.1f} {finished / first[1]:5.2f} {read / peer:5.2f}",
                    flush=True,
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", action="append", help="a dataset; repeat it to join several")
    parser.add_argument("--sources", type=Path, help="a sources.yaml")
    parser.add_argument("--members", nargs="+", default=_MEMBERS, help="the networks to feed")
    parser.add_argument("--seconds", type=float, default=1.2, help="for each figure")
    arguments = parser.parse_args()
    events.listener = lambda event: None
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    keep_freed_memory()
    with tempfile.TemporaryDirectory() as name:
        os.environ.setdefault("STEMLOOM_STORE", f"{name}/store")
        data = prepared(arguments.data or ["demo"], arguments.sources, Path(name, "data"))
        report(data, arguments.members, arguments.seconds)


if __name__ == "__main__":
    main()
