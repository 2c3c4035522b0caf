"""One process of the step `train`. With several GPUs, torchrun starts this file once for each."""

import os
import sys
from datetime import timedelta
from pathlib import Path

import torch
import torch.distributed as dist

from stemloom.models.devices import pick_device
from stemloom.registry.parents import starting_weights
from stemloom.store.prepared import PreparedDataset
from stemloom.support.errors import OutageError, StemloomError
from stemloom.support.events import Step
from stemloom.support.files import read_json, write_json
from stemloom.support.host import keep_freed_memory
from stemloom.tracking.training_log import TrainingLog
from stemloom.training.checkpoints import load_checkpoint
from stemloom.training.loop import Trainer
from stemloom.training.settings import Job
from stemloom.training.state import Observer
from stemloom.training.trained import write_trained
from stemloom.training.workers import own_cores


def train_rank(
    data: PreparedDataset, job: Job, keys: list[str], output: Path, current: Step
) -> None:
    """One process's part. The first rank alone talks to MLflow and writes the result."""
    torch.set_num_threads(own_cores(job))
    torch.set_flush_denormal(True)  # denormal gradients are slow on a CPU
    keep_freed_memory()
    trainer = Trainer(data, job, starting_weights(job))
    resumed = output / "checkpoint.safetensors"
    log = TrainingLog(job, keys, current) if trainer.ranks.index == 0 else None
    if log:
        log.open(resumed)
    trainer.ranks.wait()
    checkpoint = load_checkpoint(resumed, str(trainer.device)) if resumed.exists() else None
    trainer.run(log or Observer(), checkpoint)
    if log is None:
        return
    resumed.unlink(missing_ok=True)
    totals = {
        "best_valid_loss": trainer.stage.best_loss,
        "steps": trainer.step,
        "seconds": trainer.seconds,
        "data_wait_seconds": trainer.waited,
    }
    write_trained(
        output, job, trainer.network.weights(), trainer.history, totals, trainer.stopped_by
    )
    log.close(totals)


def main(scratch: Path) -> None:
    request = read_json(scratch / "request.json")
    job = Job.model_validate(request["job"])
    on_gpu = pick_device(job.device).type == "cuda"
    if on_gpu:
        torch.cuda.set_device(int(os.environ["LOCAL_RANK"]))
    dist.init_process_group(
        "nccl" if on_gpu else "gloo",
        store=dist.FileStore(str(scratch / "store"), job.processes),
        rank=int(os.environ["RANK"]),
        world_size=job.processes,
        timeout=timedelta(hours=24),  # the others wait while the first rank fits PCA
    )
    try:
        data = PreparedDataset(Path(request["dataset"]), Path(request["copies"]))
        train_rank(data, job, request["keys"], Path(request["output"]), Step(f"train {job.label}"))
    except StemloomError as error:
        write_json(scratch / "failure.json", [str(error), isinstance(error, OutageError)])
        raise
    dist.destroy_process_group()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
