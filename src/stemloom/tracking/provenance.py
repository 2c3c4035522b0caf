"""The code and the data behind a run, where MLflow's own columns look for them."""

import json
import re
import shutil
import subprocess
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any

from mlflow.entities import Dataset, DatasetInput

from stemloom import __version__
from stemloom.datasets.splits import split_of
from stemloom.store.origins import split_origins
from stemloom.support.files import hash_file, hash_json

_PACKAGE = Path(__file__).parents[1]


def code_version() -> str:
    """The release with a hash of the whole library."""
    files = [path for pattern in ("*.py", "*.yaml") for path in _PACKAGE.rglob(pattern)]
    content = hash_json({path.relative_to(_PACKAGE).as_posix(): hash_file(path) for path in files})
    return f"{__version__}+{content[:12]}"


def source_tags() -> dict[str, str]:
    tags = {
        "code_version": code_version(),
        "mlflow.source.name": f"stemloom {__version__}",
        "mlflow.source.type": "LOCAL",  # the only type of which MLflow shows the name as it is
    }
    commit = _checked_out() or _installed_from()
    if commit:
        tags["mlflow.source.git.commit"] = commit
    return tags


def _checked_out() -> str:
    if not (_PACKAGE.parents[1] / ".git").exists() or not shutil.which("git"):
        return ""
    command = ["git", "-C", str(_PACKAGE), "rev-parse", "--verify", "--quiet", "HEAD"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def _installed_from() -> str:
    """pip records the commit of a package that it installs from a Git URL (PEP 610)."""
    try:
        record = json.loads(distribution("stemloom").read_text("direct_url.json") or "{}")
    except PackageNotFoundError:
        return ""
    return record.get("vcs_info", {}).get("commit_id", "")


_DIGEST = 12  # as much of the version as commands print. MLflow takes no more than 36.


def dataset_name(data: str) -> str:
    """The last part of each origin, with the part before it if that only names a split."""
    paths = [re.split("[/:]", origin.rstrip("/")) for origin in split_origins(data)[0]]
    return " + ".join("/".join(path[-2 if split_of(path[-1]) else -1 :]) for path in paths)[:400]


def dataset_input(data: dict[str, Any]) -> DatasetInput:
    """`data` is what the step `version data` found."""
    origin = data["data"]
    kind = "s3" if origin.startswith("s3://") else "local"
    profile = {key: data[key] for key in ("version", "sources", "synthetic")}
    dataset = Dataset(
        name=dataset_name(origin),
        digest=data["version"][:_DIGEST],
        source_type=kind,
        source=json.dumps({"uri": origin}),
        profile=json.dumps(profile),
    )
    return DatasetInput(dataset, tags=[])
