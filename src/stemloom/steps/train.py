"""Train one network: a member's estimator of one source, or of all."""

import json
import os
import subprocess
import sys
from pathlib import Path

import torch

from stemloom.models.registry import build_network, network_class
from stemloom.registry.parents import at_parents_rate, paired_by_sound, starting_weights
from stemloom.steps.train_rank import train_rank
from stemloom.store.prepared import PreparedDataset
from stemloom.support.disk import scratch
from stemloom.support.errors import OutageError, StemloomError
from stemloom.support.events import step
from stemloom.support.files import read_json, staged_folder, write_json
from stemloom.support.host import OWN_CORES_VARIABLE, cores, promised_gpus
from stemloom.training.keys import checkpoint_keys
from stemloom.training.loop import take_over
from stemloom.training.settings import Job
from stemloom.training.trained import RECORD_NAME, write_trained


def train(dataset: Path, settings: str, output: Path) -> None:
    job = Job.model_validate(json.loads(settings)["job"])
    with step(f"train {job.label}") as current, scratch() as copies:
        data = PreparedDataset(dataset, copies)
        job = at_parents_rate(job, data.manifest)
        if job.seconds == 0:
            parent = _take_as_it_is(data, paired_by_sound(job, data), output)
            current.summary = f"taken as it is from {parent}"
            return
        keys = checkpoint_keys(job, data.manifest)
        job = paired_by_sound(_on_this_hardware(job), data)
        network = network_class(job.network["kind"]).settings_class.model_validate(job.network)
        data.fetch(data.indices("train") + data.indices("valid"), network.rate(data.manifest.rate))
        with staged_folder(output) as folder:
            if job.processes > 1:
                _launch_ranks(data, job, keys, folder)
            else:
                train_rank(data, job, keys, folder, current)
        record = read_json(output / RECORD_NAME)
        steps = record["totals"]["steps"]
        loss = record["totals"]["best_valid_loss"]
        current.summary = f"{steps} steps, valid loss {loss:.3g}, ended by {record['stopped_by']}"


def _take_as_it_is(data: PreparedDataset, job: Job, output: Path) -> str:
    """Returns the model that the weights come from."""
    weights = starting_weights(job)
    manifest = data.manifest
    assert weights and job.start  # the parameters allow no other job to have no time
    network = build_network(job.network, manifest.channels, len(manifest.sources), manifest.rate)
    take_over(network, weights, job)
    with staged_folder(output) as folder:
        write_trained(folder, job, weights, [], {"steps": 0, "seconds": 0}, "time")
    return job.start.model


def _on_this_hardware(job: Job) -> Job:
    """A cluster's task has its own cores, and must find the GPUs that it asked for."""
    if os.environ.get(OWN_CORES_VARIABLE):
        job = job.model_copy(update={"parallel": 1})
    promised = promised_gpus()
    if promised:
        job = job.model_copy(update={"device": "cuda", "processes": promised})
    found = torch.cuda.device_count()
    if (job.device == "cuda" or (job.device == "auto" and found)) and found < job.processes:
        raise StemloomError(
            f"{job.label}: needs {job.processes} GPUs and finds {found}. Check for a CUDA build of "
            "torch. On a cluster, 'stemloom doctor --probe --gpus 1' tells what a pod is given."
        )
    job.training.check_batch(job.member, job.processes)
    return job


def _launch_ranks(data: PreparedDataset, job: Job, keys: list[str], output: Path) -> None:
    """The ranks meet through files and talk over loopback, so no port is open to others."""
    local = {"TORCH_DISABLE_SHARE_RDZV_TCP_STORE": "1", "OMP_NUM_THREADS": str(cores())}
    if sys.platform == "linux":
        local |= {"GLOO_SOCKET_IFNAME": "lo", "NCCL_SOCKET_IFNAME": "lo"}
    with scratch() as meeting:
        request = {"dataset": str(data.folder), "copies": str(data.copies), "output": str(output)}
        write_json(meeting / "request.json", request | {"job": job.model_dump(), "keys": keys})
        command = [sys.executable, "-m", "torch.distributed.run", "--nnodes=1"]
        command += [f"--nproc-per-node={job.processes}", "--local-addr=127.0.0.1"]
        command += ["--rdzv-backend=c10d", "--rdzv-conf=store_type=file"]
        command += [f"--rdzv-endpoint={meeting / 'rendezvous'}"]
        command += ["-m", "stemloom.steps.train_rank", str(meeting)]
        if subprocess.run(command, env=local | dict(os.environ)).returncode:
            failure = meeting / "failure.json"
            if not failure.exists():
                raise StemloomError(f"{job.label}: a rank crashed.")
            cause, is_outage = read_json(failure)
            raise OutageError(cause) if is_outage else StemloomError(cause)
