"""Get back what a registered model was made from."""

import shutil
from pathlib import Path

from stemloom.registry.versions import artifacts_of, download, read_manifest, resolve_uri
from stemloom.store.recorded_data import copy_dataset, moved
from stemloom.support.events import Note
from stemloom.support.files import check_empty, staged_folder
from stemloom.tracking.client import connect_to_read


def restore(uri: str, target: Path, data: str | None, note: Note) -> list[str]:
    """Write the data, parameters and code into `target`, and return the names written."""
    check_empty(target)
    client = connect_to_read(uri)
    version = resolve_uri(client, uri)
    model = download(client, version)
    tags = client.get_run(str(version.run_id)).data.tags
    with staged_folder(target.resolve()) as folder:
        manifest = read_manifest(client, version)
        copy_dataset(moved(tags["data"], data), manifest, folder / "data", note)
        artifacts_of(client, version).get("params.yaml", folder)
        if (model / "code").is_dir():
            shutil.copytree(model / "code", folder / "code")
            shutil.copy(model / "requirements.txt", folder)
    return sorted(path.name for path in target.iterdir())
