"""Training state as one safetensors file: tensors by number, and the tree around them as JSON."""

import json
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from stemloom.errors import StemloomError
from stemloom.files import check_format, staged

FORMAT_VERSION = 1


def save_checkpoint(path: Path, state: dict[str, Any]) -> None:
    tensors: dict[str, Tensor] = {}

    def pack(node: Any) -> Any:
        if isinstance(node, Tensor):
            name = str(len(tensors))
            tensors[name] = node.detach().cpu().contiguous().clone()
            return {"tensor": name}
        if isinstance(node, dict):  # as pairs, since an optimiser's keys are integers
            return {"pairs": [[key, pack(value)] for key, value in node.items()]}
        return [pack(item) for item in node] if isinstance(node, list | tuple) else node

    header = json.dumps({"format_version": FORMAT_VERSION, "state": pack(state)})
    with staged(path) as partial:
        partial.write_bytes(save(tensors, {"stemloom": header}))  # a full disk is then an OSError


def load_checkpoint(path: Path, device: str = "cpu") -> dict[str, Any]:
    def unpack(node: Any) -> Any:
        if isinstance(node, dict) and "tensor" in node:
            return tensors[node["tensor"]]
        if isinstance(node, dict):
            return {key: unpack(value) for key, value in node["pairs"]}
        return [unpack(item) for item in node] if isinstance(node, list) else node

    try:
        with safe_open(path, "pt", device) as file:
            header = json.loads((file.metadata() or {}).get("stemloom", "{}"))
            tensors = {name: file.get_tensor(name).clone() for name in file.offset_keys()}
        check_format(header, FORMAT_VERSION, path)
        return unpack(header["state"])
    except (SafetensorError, json.JSONDecodeError, KeyError, TypeError) as error:
        raise StemloomError(f"{path}: the checkpoint is damaged ({error}).") from error
