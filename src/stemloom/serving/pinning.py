"""A model that a path or a URI names, pinned to one version and not yet loaded."""

import os
from functools import partial
from pathlib import Path

from stemloom.separation.bundle import MANIFEST_NAME, read_bundle
from stemloom.separation.catalogue import Model
from stemloom.separation.files import Streaming
from stemloom.support.files import hash_file


def locate_model(path_or_uri: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Its bundle, and its URI by number if it is registered."""
    if not str(path_or_uri).startswith("models:"):
        return Path(path_or_uri).expanduser(), None
    from stemloom.registry.versions import download, resolve_uri  # MLflow is slow to import
    from stemloom.tracking.client import connect_to_read

    client = connect_to_read(path_or_uri)
    version = resolve_uri(client, str(path_or_uri))
    return download(client, version), f"models:/{version.name}/{version.version}"


def version_of(folder: Path, uri: str | None) -> str:
    return uri or f"{folder.resolve().name}@{hash_file(folder / MANIFEST_NAME)[:12]}"


def pin_model(path_or_uri: str | os.PathLike[str], device: str = "auto") -> Model:
    folder, uri = locate_model(path_or_uri)
    sources = read_bundle(folder).sources
    digest = hash_file(folder / MANIFEST_NAME)
    return Model(version_of(folder, uri), digest, sources, partial(_load, folder, device))


def _load(folder: Path, device: str) -> Streaming:
    from stemloom.serving.separator import Separator  # torch is slow to import

    return Separator.load(folder, device)
