"""The model that the server uses, which follows an alias in the registry."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stemloom.support.errors import StemloomError
from stemloom.tracking.names import parse_model_uri

if TYPE_CHECKING:
    from stemloom.serving.separator import Separator

POLL_SECONDS = 2.0
RETRY_SECONDS = 30.0  # before a version that failed to load is tried again
_TRIAL_RATE = 44_100


@dataclass(frozen=True)
class Served:
    version: str
    separator: "Separator"


class Models:
    """`served` is only ever replaced by a model that works. A request keeps the one it took."""

    def __init__(self, say: Callable[[str], None], served: Served | None = None) -> None:
        self.say = say
        self.served = served
        self.problem: str | None = None  # why `served` may not be the one that was asked for

    def follow(self, stop: threading.Event) -> None:
        """Keep `served` up to date until `stop` is set. A folder never changes."""


def open_models(model: str, device: str, say: Callable[[str], None]) -> Models:
    """A bad folder is an error, while a model that the registry lacks is waited for."""
    from stemloom.models.devices import pick_device
    from stemloom.serving.pinning import version_of

    pick_device(device)
    if model.startswith("models:"):
        registered = Registered(model, device, say)
        registered.refresh()
        return registered
    folder = Path(model).expanduser()
    separator = _tried(folder, device)
    return Models(say, Served(version_of(folder, None), separator))


class Registered(Models):
    def __init__(self, uri: str, device: str, say: Callable[[str], None]) -> None:
        super().__init__(say)
        self.uri = uri
        self.device = device
        self.name, self.alias, _ = parse_model_uri(uri)
        self._client: Any = None
        self._loaded = self._failed = ""  # sources, as a deleted model's numbers can come again
        self._retry_at = 0.0

    def follow(self, stop: threading.Event) -> None:
        while (self.alias or not self.served) and not stop.wait(POLL_SECONDS):
            self.refresh()

    def refresh(self) -> None:
        try:
            self._update()
        except Exception as error:  # whatever goes wrong, the present model stays
            problem = str(error).partition("\n")[0][:500] or type(error).__name__
            if problem != self.problem:
                state = f"Keeping {self.served.version}" if self.served else "Waiting for a model"
                self.say(f"warning: {problem} {state}.")
            self.problem = problem

    def _update(self) -> None:
        from stemloom.registry.versions import download

        version = self._wanted()
        name = f"models:/{self.name}/{version.version}"
        source = f"{name} {version.source}"
        if source == self._failed and time.monotonic() < self._retry_at:
            return
        if source != self._loaded:
            try:
                separator = _tried(download(self._client, version), self.device)
            except Exception as error:
                self._failed = source
                self._retry_at = time.monotonic() + RETRY_SECONDS
                raise StemloomError(f"{name} cannot be used: {error}") from error
            self.served = Served(name, separator)
            self._loaded = source
            self.say(f"Now serving {name}.")
        self.problem = None
        self._failed = ""

    def _wanted(self) -> Any:
        from mlflow.exceptions import MlflowException

        from stemloom.registry.versions import resolve_uri
        from stemloom.tracking.client import check_server, connect

        if self._client and self.alias:
            try:
                return self._client.get_model_version_by_alias(self.name, self.alias)
            except MlflowException:
                pass  # the longer way says what is wrong
        check_server()
        self._client = self._client or connect()
        return resolve_uri(self._client, self.uri)


def _tried(folder: Path, device: str) -> "Separator":
    """A first separation finds weights that are not finite, and compiles the kernels."""
    from stemloom.serving.separator import Separator

    separator = Separator.load(folder, device)
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (_TRIAL_RATE, 2))
    if not all(np.isfinite(stem).all() for stem in separator.separate(noise, _TRIAL_RATE).values()):
        raise StemloomError(f"{folder}: the model gives NaN or infinite stems. Train it again.")
    return separator
