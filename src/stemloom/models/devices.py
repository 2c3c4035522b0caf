"""Where networks run."""

from typing import Literal

import torch

from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.host import promised_gpus

Device = Literal["auto", "cpu", "cuda"]


def pick_device(name: str) -> torch.device:
    """`auto` takes a GPU if there is one. `cuda`, or a promised GPU, never becomes the CPU."""
    if name not in ("auto", "cpu", "cuda"):
        raise UsageError(f"device: '{name}' is not valid. {nearest(name, ['auto', 'cpu', 'cuda'])}")
    if name == "auto" and promised_gpus() and not torch.cuda.is_available():
        raise StemloomError(
            "--gpus: this task was promised a GPU, and torch finds none. Check that the image has "
            "a CUDA build of torch: 'stemloom doctor --probe --gpus 1' tells."
        )
    if name == "cuda" and not torch.cuda.is_available():
        raise StemloomError("device: cuda was asked for, but torch finds no GPU. Use auto or cpu.")
    if name != "cpu" and torch.cuda.is_available():
        return torch.device("cuda", torch.cuda.current_device())
    return torch.device("cpu")


def has_bfloat16(device: torch.device) -> bool:
    """Whether bfloat16 runs in hardware. Emulated, it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()


def prefers_onednn() -> bool:
    """Whether the processor is AMD's with AVX-512, which MKL uses only on Intel's."""
    features = torch.cpu.get_capabilities()
    amd = features.get("sse4a", False)  # no other maker's has it
    return amd and features.get("avx512_f", False) and torch.backends.mkldnn.is_available()
