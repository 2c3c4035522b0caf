"""What earlier runs have recorded of their data: where each track was, and so what they learnt."""

from collections.abc import Iterator, Sequence

from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.exceptions import MlflowException

from stemloom.datasets.splits import SplitSettings, assign_splits
from stemloom.datasets.survey import Survey, dataset_version, hash_track
from stemloom.separation.bundle import BundleManifest
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.support.errors import StemloomError
from stemloom.support.trees import Tree
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.client import connect, experiment_id
from stemloom.tracking.names import has_records
from stemloom.tracking.outages import is_outage
from stemloom.tracking.runs import MODEL_TAG

_DRAW_KEYS = ("valid_fraction", "test_fraction", "seed")
_RECENT_RUNS = 50
_RECENT_VERSIONS = 5


def recorded_splits(
    survey: Survey, settings: SplitSettings, parents: Sequence[str] = ()
) -> dict[str, str]:
    """The split of each track that a run with the same seed and fractions has had, by name.

    This very data version counts first, then the `parents`' data versions, then the latest runs.
    """
    if not has_records():
        return {}
    client = connect()
    split = settings.model_dump()
    version = dataset_version(survey)
    contents = {track.name: hash_track(track, survey.facts) for track in survey.tracks}
    same = _runs(client, split, version)
    begun = [] if same else _runs(client, split, version, registered=False)
    if any("split.draw" not in run.data.params for run in begun):
        # An earlier release began a training, whose checkpoints are keyed on its draw.
        tracks, _ = assign_splits(survey.tracks, settings.model_copy(update={"draw": "exact"}))
        return {track.name: track.split for track in tracks}
    earlier = [run for parent in parents for run in _runs(client, split, parent)]
    splits: dict[str, str] = {}
    for manifest in _manifests([*same, *earlier, *_runs(client, split, None)]):
        by_content = {track.content: track.split for track in manifest.tracks}
        if by_content.keys().isdisjoint(contents.values()):  # another dataset
            continue
        by_name = {track.name: track.split for track in manifest.tracks}
        for name, content in contents.items():
            found = by_content.get(content) or by_name.get(name)
            if found:
                splits.setdefault(name, found)
        if len(splits) == len(contents):
            break
    return splits


def learnt_by(bundle: BundleManifest) -> list[str]:
    """Bundles of earlier releases lack `learnt`, so the runs on their data versions are asked."""
    if bundle.learnt is not None or not has_records():
        return bundle.learnt or []
    client = connect()
    lineage = bundle.params.get("start", {}).get("lineage", [])
    versions = [ancestor["data_version"] for ancestor in lineage]
    if bundle.params.get("train", {}).get("seconds") != 0:
        versions.append(bundle.data_version)
    runs = [run for each in versions for run in _runs(client, bundle.params.get("split", {}), each)]
    return [mark for manifest in _manifests(runs) for mark in manifest.marks("train")]


def _runs(
    client: MlflowClient, split: Tree, version: str | None, registered: bool = True
) -> list[Run]:
    """Newest first."""
    terms = [f"params.`split.{key}` = '{split[key]}'" for key in _DRAW_KEYS if key in split]
    if registered:
        terms.append(f"tags.{MODEL_TAG} LIKE '%'")
    if version is not None:
        if not version.isalnum():
            return []
        terms.append(f"tags.data_version = '{version}'")
    wanted = " and ".join(terms)
    return list(client.search_runs([experiment_id(client)], wanted, max_results=_RECENT_RUNS))


def _manifests(runs: list[Run]) -> Iterator[DatasetManifest]:
    """One for each data version, of the first few. A run whose files are gone is passed over."""
    versions = set[str]()
    for run in runs:
        version = run.data.tags.get("data_version", "")
        if version in versions:
            continue
        try:
            content = Artifacts(run.info.artifact_uri).read_json(MANIFEST_NAME)
        except (MlflowException, OSError, StemloomError) as error:
            if is_outage(error):
                raise
            continue
        yield DatasetManifest.parse(content, run.info.run_name)
        versions.add(version)
        if len(versions) == _RECENT_VERSIONS:
            return
