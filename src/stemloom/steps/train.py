"""Train one network: one member's estimator of one source."""

import json
from pathlib import Path

import torch
from safetensors.torch import save_file

from stemloom.data.prepared import PreparedDataset
from stemloom.files import write_json
from stemloom.host import cores
from stemloom.steps.events import step
from stemloom.steps.trained import RECORD_NAME, WEIGHTS_NAME, job_params
from stemloom.tracking.runs import TrackedRun
from stemloom.training.loop import Point, Trainer
from stemloom.training.settings import Job


def train(dataset: Path, settings: str, output: Path) -> None:
    job = Job.model_validate(json.loads(settings)["job"])
    with step(f"train {job.label}") as current:
        torch.set_num_threads(max(1, cores() // job.parallel))
        torch.set_flush_denormal(True)  # denormal gradients slow an LSTM severalfold
        trainer = Trainer(PreparedDataset(dataset), job)
        parent = TrackedRun.find()
        run = parent.start_child(job.label, job_params(job), cached=False) if parent else None

        def log(point: Point) -> None:
            if run:
                run.log_losses([point])

        trainer.run(current.progress, log)
        output.mkdir(parents=True, exist_ok=True)
        weights = trainer.network.state_dict()
        save_file({k: v.cpu().contiguous() for k, v in weights.items()}, output / WEIGHTS_NAME)
        totals = {
            "best_valid_loss": trainer.best_loss,
            "steps": trainer.step,
            "seconds": trainer.elapsed(),
        }
        record = {"job": job.model_dump(), "history": trainer.history, "totals": totals}
        write_json(output / RECORD_NAME, record)
        if run:
            run.log_metrics((key, value, 0) for key, value in totals.items())
            run.end()
        current.summary = (
            f"{trainer.step} steps, valid loss {trainer.best_loss:.3g}, "
            f"ended by {trainer.stopped_by}"
        )
