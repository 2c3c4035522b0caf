"""The bundles that a run with `--from` starts from: each job's weights, and the run's lineage."""

from itertools import chain, count
from pathlib import Path

from safetensors.torch import load_file
from torch import Tensor

from stemloom.models.waveform import reroute
from stemloom.params.schema import Ancestor, Params
from stemloom.registry.licences import origin_tags
from stemloom.registry.versions import fetch_bundle
from stemloom.separation.bundle import BundleManifest, Member, inherited_origins, read_bundle
from stemloom.store.manifest import DatasetManifest
from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.events import note
from stemloom.support.host import home
from stemloom.training.settings import ALL_SOURCES, Job, StartingWeights


def with_starting_weights(jobs: list[Job], params: Params, sources: list[str]) -> list[Job]:
    """Tell each job which of its parent's files it goes on from. `sources` are the run's."""
    parents = params.start.parents
    manifests = [read_bundle(parent_folder(parent.model, parent.digest)) for parent in parents]
    members = named_members(manifests)

    def started(job: Job) -> Job:
        if job.member not in params.members or not parents:
            return job  # a baseline
        place, member = members[job.member]
        parent = parents[place]
        known = manifests[place].sources
        network = job.network
        if sources != known:
            network = _for_other_sources(job, parent, known, sources)
        rate = job.training.learning_rate * params.start.learning_rate_scale
        training = job.training.model_copy(update={"learning_rate": rate})
        start = _start(job, parent, member, sources)
        return job.model_copy(update={"start": start, "training": training, "network": network})

    return list(map(started, jobs))


def _start(job: Job, parent: Ancestor, member: Member, sources: list[str]) -> StartingWeights:
    file = member.files[0 if job.source == ALL_SOURCES else sources.index(job.source)]
    if not file:
        raise UsageError(f"target: {parent.model} has no network for it. Leave target out.")
    return StartingWeights(model=parent.model, digest=parent.digest, file=file)


def _for_other_sources(job: Job, parent: Ancestor, known: list[str], sources: list[str]) -> dict:
    differ = f"{parent.model}: separates {', '.join(known)}, and the data has {', '.join(sources)}."
    fix = "Regroup the stems with --sources, or use --set target=NAME to sum the others."
    if "routes" not in job.network:
        raise UsageError(f"{differ} {fix}")
    before = job.network["routes"] or list(range(len(known)))
    routes, untrained = reroute(known, before, sources)
    if untrained and job.seconds == 0:
        raise UsageError(f"{differ} It needs training time to learn {', '.join(untrained)}. {fix}")
    names = [known[source] for source in before] + ["a new output"] * (len(routes) - len(before))
    moves = [
        f"{old} becomes {sources[new]}"
        for old, new in zip(names, routes, strict=True)
        if old != sources[new]
    ]
    moves += [f"{name} is what remains" for j, name in enumerate(sources) if j not in routes]
    note(f"{differ} In {job.member}, {'; '.join(moves)}.")
    return job.network | {"routes": routes}


def is_registered(model: str) -> bool:
    return model.startswith("models:")


def kept_copy(digest: str) -> Path:
    """A folder is copied into the state folder, where containers see it and nothing changes it."""
    return home() / "models" / digest[:16]


def parent_folder(model: str, digest: str) -> Path:
    return fetch_bundle(model) if is_registered(model) else kept_copy(digest)


def starting_weights(job: Job, data: DatasetManifest) -> dict[str, Tensor] | None:
    start = job.start
    if not start:
        return None
    if data.rate < job.network["max_rate"] and not job.network.get("sample_rate"):
        raise StemloomError(
            f"{start.model}: '{job.member}' works at {job.network['max_rate']} Hz, and the data "
            f"is at {data.rate} Hz. Resample the stems."
        )
    return load_file(parent_folder(start.model, start.digest) / start.file)


def named_members(manifests: list[BundleManifest]) -> dict[str, tuple[int, Member]]:
    """The members of all parents with their parent's place. A name that is taken gets a number."""
    named: dict[str, tuple[int, Member]] = {}
    for place, manifest in enumerate(manifests):
        for member in manifest.members:
            names = chain([member.name], (f"{member.name[:36]}-{n}" for n in count(2)))
            named[next(name for name in names if name not in named)] = place, member
    return named


def lineage_tags(params: Params) -> dict[str, str]:
    """For the MLflow run and the model version. Several parents are listed with commas."""
    parents = [parent.model_dump(exclude={"origins"}) for parent in params.start.parents]
    keys = parents[0] if parents else ()
    tags = {f"parent.{key}": ", ".join(p[key] or "none" for p in parents) for key in keys}
    origins = inherited_origins(params.start.model_dump()["lineage"])
    return tags | origin_tags([origin.model_dump() for origin in origins])
