"""Networks that installed packages register under the entry point `stemloom.networks`."""

import inspect
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from torch import Tensor, nn

from stemloom.models.waveform import WaveformNetwork
from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.files import hash_file, hash_json

GROUP = "stemloom.networks"


@cache
def registered() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}


class Plugin(WaveformNetwork):
    def build(self) -> nn.Module:
        kind = self.settings.kind
        arguments = self.settings.module
        make = _load(kind)
        sizes = {"sources": self.heads, "channels": self.channels}
        try:
            inspect.signature(make).bind(**sizes, **arguments)
        except TypeError as error:
            raise UsageError(
                f"{kind}: cannot be made from sources, channels and network.module ({error})."
            ) from error
        return make(**sizes, **arguments)

    def call(self, mixture: Tensor) -> Tensor:
        stems = self.module(mixture)
        wanted = (len(mixture), self.heads, *mixture.shape[1:])
        shape = tuple(getattr(stems, "shape", ()))
        if shape != wanted:
            raise StemloomError(
                f"{self.settings.kind}: returns the shape {shape}, where (examples, sources, "
                f"channels, samples) is {wanted}. Correct its forward method."
            )
        return stems

    @classmethod
    def packages(cls, kind: str) -> tuple[str, ...]:
        dist = registered()[kind].dist
        return (dist.name,) if dist else ()

    @classmethod
    def fingerprint(cls, kind: str) -> str:
        """Its code too, since a package that is being written keeps its version."""
        file = Path(inspect.getfile(inspect.getmodule(_load(kind)) or _load(kind)))
        package = file.with_name("__init__.py").exists()
        files = sorted(file.parent.rglob("*.py")) if package else [file]
        return hash_json([super().fingerprint(kind), *map(hash_file, files)])


def _load(kind: str) -> type[nn.Module]:
    entry = registered()[kind]
    try:
        found = entry.load()
    except (ImportError, AttributeError) as error:
        raise StemloomError(f"{kind}: '{entry.value}' cannot be imported ({error}).") from error
    if not (isinstance(found, type) and issubclass(found, nn.Module)):
        raise StemloomError(f"{kind}: '{entry.value}' is no subclass of torch.nn.Module.")
    return found
