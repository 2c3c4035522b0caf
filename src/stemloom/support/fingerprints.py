"""Hashes of the code that a step runs.

They are part of the store's keys, so an edit reruns the steps that import the edited file, and no
others.
"""

import ast
from functools import cache
from importlib.metadata import version
from pathlib import Path

from stemloom.support.files import hash_file, hash_json

_PACKAGE = Path(__file__).parents[1]
_NUMERICAL_LIBRARIES = ("av", "numpy", "scipy", "soundfile", "soxr", "torch")


def step_fingerprint(step: str, package: Path = _PACKAGE) -> str:
    """`prepare` has that of the code that writes a track, since it is part of each track's key."""
    hashes: dict[str, str] = {}
    pending = ["stemloom.store.preparation" if step == "prepare" else f"stemloom.steps.{step}"]
    while pending:
        module = pending.pop()
        path = package.joinpath(*module.split(".")[1:]).with_suffix(".py")
        if module not in hashes and path.is_file():
            hashes[module] = hash_file(path)
            pending += _modules_named_in(path.read_bytes())
    return hash_json([hashes, [version(name) for name in _NUMERICAL_LIBRARIES]])


@cache  # a sweep asks for each of its trials
def _modules_named_in(source: bytes) -> list[str]:
    """What the file imports, and modules that it names in strings, as the registry does."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names.append(node.value)
    return [n for n in names if n.startswith("stemloom.") and n.replace(".", "").isidentifier()]
