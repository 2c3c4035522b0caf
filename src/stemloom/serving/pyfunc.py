"""A bundle as MLflow serves it: an audio file in, a WAV file per source out."""

import base64
import sys
import tempfile
from pathlib import Path

import pandas as pd
from mlflow.exceptions import MlflowException

from stemloom.separation.files import separate_file
from stemloom.serving.separator import Separator
from stemloom.support.errors import StemloomError
from stemloom.support.host import memory
from stemloom.support.limits import MAX_REQUEST_BYTES, MAX_REQUEST_VALUES
from stemloom.support.parallel import LIBRARY_BYTES

_SERVER = "mlflow.pyfunc.scoring_server"
_VALUE_BYTES = 15  # of a stem's value, in its file and in two copies as base64


class _Refusal(MlflowException):
    """MLflow's server puts the whole request before an error's message. This takes it out."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.error_code = "INVALID_PARAMETER_VALUE"
        self.reason = reason

    def serialize_as_json(self) -> str:
        self.message = self.reason
        return super().serialize_as_json()


class Model:
    def __init__(self, folder: str) -> None:
        self.separator = Separator.load(folder)

    def predict(self, rows: pd.DataFrame, params: dict | None = None) -> pd.DataFrame:
        if sum(map(len, rows["audio"])) > MAX_REQUEST_BYTES:
            raise _Refusal(
                f"audio: is larger than the limit of {MAX_REQUEST_BYTES >> 20} MiB. Split it."
            )
        share = self._most_values() // max(1, len(rows))
        return pd.DataFrame([self._separate(content, share) for content in rows["audio"]])

    def _most_values(self) -> int:
        """MLflow's server holds a whole reply, and would be killed over one that cannot fit."""
        free = max(memory() - LIBRARY_BYTES, LIBRARY_BYTES)
        fitting = int(free / _VALUE_BYTES / len(self.separator.sources))
        return min(MAX_REQUEST_VALUES, fitting) if _SERVER in sys.modules else MAX_REQUEST_VALUES

    def _separate(self, content: bytes, max_values: int) -> dict[str, bytes]:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "audio"
            path.write_bytes(_decoded(content))
            try:
                files = separate_file(self.separator, path, Path(scratch) / "stems", max_values)
            except StemloomError as error:
                raise _Refusal(str(error).replace(str(path), "audio")) from error
            return {source: file.read_bytes() for source, file in files.items()}


def _decoded(content: bytes) -> bytes:
    """MLflow undoes base64 in `dataframe_*` requests, but not under `inputs` or `instances`."""
    try:
        return base64.b64decode(content.replace(b"\n", b""), validate=True)
    except ValueError:  # the file itself, as no audio format is pure base64
        return content
