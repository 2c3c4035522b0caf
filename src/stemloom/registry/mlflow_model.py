"""A bundle as an MLflow model, which `mlflow models serve` serves."""

import shutil
from importlib.metadata import version
from pathlib import Path

import mlflow.pyfunc
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema

import stemloom
from stemloom.models.registry import network_class
from stemloom.separation.bundle import MANIFEST_NAME, BundleManifest
from stemloom.support.files import read_json

_REQUIREMENTS = (
    "av",
    "filelock",
    "mlflow",
    "numba",
    "numpy",
    "pydantic",
    "pyyaml",
    "safetensors",
    "scipy",
    "soundfile",
    "soxr",
    "threadpoolctl",
    "torch",
)


def write_model(bundle: Path, folder: Path) -> None:
    """The bundle's own files, and beside them MLflow's and a copy of this library.

    The copy is the record of the code that made the model. It also lets MLflow build an
    environment for serving, since Stemloom is on no package index.
    """
    manifest = BundleManifest.model_validate(read_json(bundle / MANIFEST_NAME))
    kinds = sorted({member.network["kind"] for member in manifest.members})
    outside = [name for kind in kinds for name in network_class(kind).packages(kind)]
    needed = dict.fromkeys([*_REQUIREMENTS, *outside])
    signature = ModelSignature(
        inputs=Schema([ColSpec("binary", "audio")]),
        outputs=Schema([ColSpec("binary", source) for source in manifest.sources]),
    )
    mlflow.pyfunc.save_model(
        str(folder),
        loader_module="stemloom.serving",
        code_paths=[str(Path(stemloom.__file__).parent)],
        signature=signature,
        pip_requirements=[f"{name}=={version(name).partition('+')[0]}" for name in needed],
    )
    shutil.copytree(bundle, folder, dirs_exist_ok=True)
