"""Pin a dataset by the hash of its content."""

from stemloom.data.demo import is_synthetic
from stemloom.data.genres import find_list
from stemloom.data.layouts import common_sources, find_tracks
from stemloom.data.manifest import dataset_version, hash_track
from stemloom.data.origins import locate, pin
from stemloom.files import hash_file
from stemloom.steps.events import step
from stemloom.steps.handoff import as_argument


def version_data(data: str) -> str:
    """JSON with the dataset's origin, version and sources."""
    with step("version data") as current:
        data = pin(data)
        root = locate(data)
        tracks = find_tracks(root)
        sources = common_sources(root, tracks)
        hashes = []
        for track in tracks:
            hashes.append(hash_track(track))
            current.progress(len(hashes) / len(tracks))
        version, synthetic = dataset_version(tracks, hashes), is_synthetic(root)
        kind = "synthetic tracks" if synthetic else "tracks"
        current.summary = f"{version[:12]}, {len(tracks)} {kind} of {', '.join(sources)}"
        pinned = {"data": data, "version": version, "sources": sources, "synthetic": synthetic}
        genres = find_list(root)
        return as_argument(pinned | {"genres": genres and hash_file(genres)})
