"""Training state as one safetensors file: tensors by number, and the tree around them as JSON."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from stemloom.support.errors import StemloomError
from stemloom.support.files import check_format, staged

FORMAT_VERSION = 1
_TYPES = {
    torch.float64: "F64",
    torch.float32: "F32",
    torch.float16: "F16",
    torch.bfloat16: "BF16",
    torch.complex64: "C64",
    torch.int64: "I64",
    torch.int32: "I32",
    torch.int16: "I16",
    torch.int8: "I8",
    torch.uint8: "U8",
    torch.bool: "BOOL",
}


def save_checkpoint(path: Path, state: dict[str, Any]) -> None:
    tensors: dict[str, Tensor] = {}

    def pack(node: Any) -> Any:
        if isinstance(node, Tensor):
            name = str(len(tensors))
            tensors[name] = node.detach()
            return {"tensor": name}
        if isinstance(node, dict):  # as pairs, since an optimiser's keys are integers
            return {"pairs": [[key, pack(value)] for key, value in node.items()]}
        return [pack(item) for item in node] if isinstance(node, list | tuple) else node

    tree = json.dumps({"format_version": FORMAT_VERSION, "state": pack(state)})
    with staged(path) as partial, partial.open("wb") as file:
        _write(file, tensors, {"stemloom": tree})


def load_checkpoint(path: Path, device: str = "cpu") -> dict[str, Any]:
    return _read(path, lambda file, name: file.get_tensor(name).to(device, copy=True))


def read_progress(path: Path) -> dict[str, Any]:
    """The state with each tensor's shape in its place. It refuses what `load_checkpoint` does."""
    return _read(path, lambda file, name: file.get_slice(name).get_shape())


def checkpoint_step(path: Path) -> int:
    return read_progress(path)["step"]


def _write(file: BinaryIO, tensors: dict[str, Tensor], metadata: dict[str, str]) -> None:
    """One tensor at a time. The library's writers first copy a GPU's whole state into memory,
    refuse tensors that share storage, and do not report a full disk as an OSError.
    """
    names = sorted(tensors, key=lambda name: -tensors[name].element_size())  # keeps all aligned
    entries: dict[str, Any] = {"__metadata__": metadata}
    end = 0
    for name in names:
        tensor = tensors[name]
        offsets = [end, end + tensor.nbytes]
        entries[name] = {
            "dtype": _TYPES[tensor.dtype],
            "shape": tensor.shape,
            "data_offsets": offsets,
        }
        end += tensor.nbytes
    header = json.dumps(entries).encode()
    header += b" " * (-len(header) % 8)
    file.write(len(header).to_bytes(8, "little") + header)
    for name in names:
        tensor = tensors[name]
        if tensor.numel():
            flat = tensor.cpu().contiguous().as_strided([tensor.numel()], [1])
            file.write(flat.view(torch.uint8).numpy().data)


def _read(path: Path, tensor: Callable[[Any, str], Any]) -> dict[str, Any]:
    def unpack(node: Any) -> Any:
        if isinstance(node, dict) and "tensor" in node:
            return tensor(file, node["tensor"])
        if isinstance(node, dict):
            return {key: unpack(value) for key, value in node["pairs"]}
        return [unpack(item) for item in node] if isinstance(node, list) else node

    try:
        # A mapped file would count towards the process's memory, beside the tensors.
        with safe_open(path, "pt", backend="pread") as file:
            header = json.loads((file.metadata() or {}).get("stemloom", "{}"))
            check_format(header, FORMAT_VERSION, path)
            return unpack(header["state"])
    except (SafetensorError, json.JSONDecodeError, KeyError, TypeError) as error:
        raise StemloomError(f"{path}: the checkpoint is damaged ({error}).") from error
