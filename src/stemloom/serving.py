"""The loader that stored MLflow models name: an audio file in, a WAV file per source out."""

import base64
import tempfile
from pathlib import Path

import pandas as pd
from mlflow.exceptions import MlflowException

from stemloom.errors import StemloomError
from stemloom.file_separation import separate_file
from stemloom.separator import Separator


class _Model:
    def __init__(self, folder: str) -> None:
        self.separator = Separator.load(folder)

    def predict(self, rows: pd.DataFrame, params: dict | None = None) -> pd.DataFrame:
        return pd.DataFrame([self._separate(content) for content in rows["audio"]])

    def _separate(self, content: bytes) -> dict[str, bytes]:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "audio.wav"  # decoders go by the content, not by this name
            path.write_bytes(_decoded(content))
            try:
                files = separate_file(self.separator, path, Path(scratch) / "stems")
            except StemloomError as error:
                message = str(error).replace(str(path), "audio")
                raise MlflowException.invalid_parameter_value(message) from error
            return {source: file.read_bytes() for source, file in files.items()}


def _decoded(content: bytes) -> bytes:
    """MLflow undoes base64 in `dataframe_*` requests, but not under `inputs` or `instances`."""
    try:
        return base64.b64decode(content.replace(b"\n", b""), validate=True)
    except ValueError:  # the file itself, as no audio format is pure base64
        return content


def _load_pyfunc(path: str) -> _Model:
    return _Model(path)
