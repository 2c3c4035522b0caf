"""Find and read the YAML of Music-Source-Separation-Training."""

from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import BaseModel, ConfigDict, Field

from stemloom.support.errors import StemloomError
from stemloom.support.limits import MAX_PARAMS_BYTES, MAX_RATE

Chunk = Annotated[int, Field(ge=16, le=2**26)]


class _Section(BaseModel):
    """Most keys serve MSST's own training, and are passed over. Numbers such as 1e-3 are text."""

    model_config = ConfigDict(extra="allow", coerce_numbers_to_str=True)


class _Audio(_Section):
    chunk_size: Chunk | None = None
    sample_rate: int | None = Field(None, ge=1000, le=MAX_RATE)


class _Training(_Section):
    instruments: list[str] = Field(min_length=1, max_length=100)
    target_instrument: str | None = None
    lr: float | None = Field(None, gt=0)


class _Inference(_Section):
    chunk_size: Chunk | None = None
    num_overlap: int = Field(ge=1, le=32)
    batch_size: int = Field(1, ge=1)
    normalize: bool | None = False


class Config(_Section):
    audio: _Audio
    model: dict[str, Any]
    training: _Training
    inference: _Inference


class _Loader(yaml.SafeLoader):
    def as_list(self, node: Any) -> list[Any]:
        return self.construct_sequence(node)


_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _Loader.as_list)


def read_sections(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_PARAMS_BYTES:
            raise StemloomError(f"{path}: is too large for a configuration. Check --config.")
        tree = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise StemloomError(f"{path}: cannot be read ({error.strerror}).") from error
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise StemloomError(f"{path}, line {line}: {error.problem}. Correct the YAML.") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise StemloomError(f"{path}: is not readable as YAML. Check --config.") from error
    if not isinstance(tree, dict) or not isinstance(tree.get("training"), dict):
        raise StemloomError(
            f"{path}: has no section 'training'. Give --config the YAML that "
            "Music-Source-Separation-Training used for this model."
        )
    return tree


def yamls_beside(path: Path) -> list[Path]:
    """Only those with the checkpoint's own name, if there are any."""
    found = sorted(file for file in path.parent.iterdir() if file.suffix in (".yaml", ".yml"))
    found = [file for file in found if not file.name.startswith(".")]
    return [file for file in found if file.stem == path.stem] or found


def find_config(path: Path) -> Path:
    found = yamls_beside(path)
    if len(found) != 1:
        raise StemloomError(
            f"{path}: needs its configuration, and has {len(found) or 'no'} YAML files beside it. "
            "Name it with --config."
        )
    return found[0]
