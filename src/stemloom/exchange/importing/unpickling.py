"""Read a torch file without running it. Only what is listed here, or by torch, is ever built."""

import pickle
import re
import threading
import warnings
from collections import OrderedDict
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch

from stemloom.support.errors import StemloomError

_NUMBER = re.compile(r"[<>=|][biuf][1248]")
# What trainers store beside the weights: optimisers, schedulers, settings and activations.
_BOOKKEEPING = re.compile(
    r"(?i:.*(optim|schedul|muon|prodigy).*)"
    r"|(omegaconf|ml_collections|pathlib|typing|datetime|(pytorch_)?lightning(_fabric)?)\..*"
    r"|torch\.(_C\._nn|nn\.functional|nn\.modules\.(activation|loss)|torch_version)\..*"
    r"|argparse\.Namespace|types\.SimpleNamespace|functools\.partial|collections\.defaultdict"
    r"|builtins\.(dict|list|tuple|int|float|bool|str|object)|easydict\.EasyDict"
    r"|numpy\.(ndarray|_?core\.multiarray\._reconstruct)"
)
_DICTS = ("defaultdict", "AttributeDict", "EasyDict")
_allowing = threading.Lock()  # torch keeps one list for the whole process


class Named:
    """Stands in for a class or a function that a file names, and does nothing."""

    name: ClassVar[str]

    def __init__(self, *arguments: object) -> None: ...

    def __setstate__(self, state: object) -> None: ...


class _NamedDict:
    """Stands in for a kind of dict, since torch fills only the plain ones."""

    def __new__(cls, *arguments: object) -> Any:
        return OrderedDict()


class _Dtype:
    """NumPy's own class takes its layout from the file, and could be made to hold pointers."""

    def __init__(self, code: object, *flags: object) -> None:
        self.code = code
        self.order = "="

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.order = state[1]


def read_pickled(path: Path, stand_ins: Iterable[str] = ()) -> Any:
    """Each of the dotted names in `stand_ins`, and any bookkeeping, comes back as a `Named`."""
    allowed: list[Any] = [(_stand_in(name), name) for name in {*stand_ins, *_bookkeeping(path)}]
    allowed += [(_fraction, "fractions.Fraction"), (_Dtype, "numpy.dtype")]
    allowed += [(_scalar, f"numpy.{core}.multiarray.scalar") for core in ("core", "_core")]
    with _allowing, warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            with torch.serialization.safe_globals(allowed):
                return torch.load(path, "cpu", weights_only=True)
        except Exception as error:  # a damaged pickle can raise anything
            said = " ".join(str(warning.message) for warning in warned)
            raise StemloomError(f"{path}: {_fault(error, said)}") from error


def _bookkeeping(path: Path) -> list[str]:
    """torch lists the names in a file without building anything."""
    with _allowing, suppress(Exception):  # loading it will tell what is wrong
        names = torch.serialization.get_unsafe_globals_in_checkpoint(path)
        return list(filter(_BOOKKEEPING.fullmatch, names))
    return []


def _stand_in(name: str) -> type:
    return _NamedDict if name.endswith(_DICTS) else type("Named", (Named,), {"name": name})


def _fault(error: Exception, warned: str) -> str:
    fix = "If you trust it, load it in its own package and save only its weights."
    if isinstance(error, OSError) and error.filename:  # a cut archive gives one without a name
        return f"cannot be read ({error.strerror or error})."
    if isinstance(error, pickle.UnpicklingError):
        found = re.search(r"GLOBAL (\S+)", str(error))
        if found:
            return f"is refused, as loading it would call '{found[1]}'. {fix}"
        found = re.search(r"pickle protocol ([45])\b", warned)
        if found:
            return f"is refused, as torch cannot safely read pickle protocol {found[1]}. {fix}"
    if "TorchScript" in str(error):
        return f"is refused, as it is a TorchScript program. {fix}"
    return "is no checkpoint of plain weights, or is damaged. Download it again."


def _fraction(*parts: Any) -> Fraction:
    """Older Pythons store a text, in which an exponent could ask for a number of any size."""
    if isinstance(parts[0], str):
        return Fraction(*map(int, parts[0].split("/")))
    return Fraction(*parts)


def _scalar(dtype: object, content: bytes) -> object:
    """NumPy's own function would unpickle the content of an object's type."""
    code = f"{dtype.order}{dtype.code}" if isinstance(dtype, _Dtype) else ""
    if not _NUMBER.fullmatch(code):
        raise pickle.UnpicklingError("a NumPy scalar is no number")
    return np.frombuffer(content, code)[0].item()
