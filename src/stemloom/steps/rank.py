"""What torchrun starts, once per GPU, when several processes train one network."""

import os
import sys
from datetime import timedelta
from pathlib import Path

import torch
import torch.distributed as dist

from stemloom.data.prepared import PreparedDataset
from stemloom.errors import StemloomError
from stemloom.files import read_json, write_json
from stemloom.models.devices import pick_device
from stemloom.steps.events import Step
from stemloom.steps.train import train_rank
from stemloom.training.settings import Job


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
        train_rank(data, job, request["key"], Path(request["output"]), Step(f"train {job.label}"))
    except StemloomError as error:
        write_json(scratch / "failure.json", str(error))
        raise
    dist.destroy_process_group()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
