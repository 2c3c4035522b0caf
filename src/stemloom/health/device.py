"""Whether torch can compute on the GPUs that are there, or that were promised."""

import os
import shutil
import subprocess
import warnings
from pathlib import Path

import torch

from stemloom.health.findings import Finding, describe
from stemloom.support.host import promised_gpus

_DEVICES = Path("/dev")
_CUDA_BUILD = "Install a CUDA build of torch; on a cluster, give --image the CUDA image."
_OTHER_BUILD = (
    "Use a torch that fits the GPU and its driver: CUDA 13 needs driver 580 and a T4 or newer, and "
    "CUDA 12.6 runs on driver 525 and on a V100. See docs/containers.md."
)


def check_device() -> Finding:
    with warnings.catch_warnings(record=True) as caught:  # torch only warns of an old driver
        warnings.simplefilter("always")
        count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    hardware = None if count else _visible_gpu()
    if hardware:
        cause = " ".join(str(w.message).partition("\n")[0][:200] for w in caught[:1])
        detail = f"{_build()} cannot use the GPU ({hardware}). {cause}".strip()
        return Finding("failed", detail, _OTHER_BUILD if torch.version.cuda else _CUDA_BUILD)
    if count < promised_gpus():
        detail = f"The task asked for {promised_gpus()} GPUs, and {_build()} finds {count}."
        fix = "Check NVIDIA's device plugin, and that the server runs KFP 2.17 or later."
        return Finding("failed", detail, fix if torch.version.cuda else _CUDA_BUILD)
    if not count:
        return Finding("ok", f"No GPU is in use, so {_build()} trains on the CPU.")
    try:
        names = [_try_gpu(index) for index in range(count)]
    except RuntimeError as error:
        detail = f"{_build()} cannot compute on the GPU. {describe(error)}"
        busy = "out of memory" in str(error) or "busy" in str(error)
        return Finding("failed", detail, "Stop what else holds it." if busy else _OTHER_BUILD)
    return Finding("ok", f"{', '.join(names)}, with {_build()}.")


def _try_gpu(index: int) -> str:
    """A build without kernels for this GPU finds it all the same, and fails only in use."""
    values = torch.ones(2, 4, 4, device=f"cuda:{index}")
    torch.nn.LSTM(4, 4).to(values.device)(values @ values)[0].sum().item()
    gpu = torch.cuda.get_device_properties(index)
    return f"{gpu.name} ({gpu.total_memory / 1e9:.0f} GB)"


def _visible_gpu() -> str | None:
    """What the system says of a GPU, unless the user has hidden them all."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return None
    said = ""
    program = shutil.which("nvidia-smi")
    if program:
        query = [program, "--query-gpu=name,driver_version", "--format=csv,noheader"]
        done = subprocess.run(query, capture_output=True, text=True, timeout=20)
        said = done.stdout.strip().partition("\n")[0]
        if said and not done.returncode:
            return said.replace(", ", ", driver ")
    return next((said or str(path) for path in _DEVICES.glob("nvidia[0-9]*")), None)


def _build() -> str:
    kind = f"CUDA {torch.version.cuda}" if torch.version.cuda else "CPU build"
    return f"torch {torch.__version__.partition('+')[0]} ({kind})"
