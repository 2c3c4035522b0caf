"""What an exported test's anonymous trials and stimuli stand for."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from stemloom.support.errors import StemloomError
from stemloom.support.files import check_format, read_json

FORMAT_VERSION = 1
KEY_NAME = "listening.json"
# webMUSHRA's own names for the hidden reference and the two low-pass anchors.
REFERENCE = "reference"
LOW_ANCHOR = "anchor35"
MID_ANCHOR = "anchor70"
MIXTURE_ANCHOR = "mixture"


class Trial(BaseModel):
    track: str
    start: float  # seconds
    seconds: float
    sdr: dict[str, float | None]  # of each stimulus on this excerpt, before loudness is matched


class Key(BaseModel):
    format_version: int = FORMAT_VERSION
    test_id: str
    source: str
    synthetic: bool
    systems: dict[str, str]  # stimulus -> what the user named
    runs: dict[str, str]  # stimulus -> MLflow run, for models from the registry
    trials: dict[str, Trial]

    @classmethod
    def read(cls, path: Path) -> "Key":
        path = path / KEY_NAME if path.is_dir() else path
        content = read_json(path)
        check_format(content, FORMAT_VERSION, path)
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise StemloomError(f"{path}: is not the key of a listening test.") from error
