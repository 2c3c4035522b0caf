"""What the members of a run's parents are called, and how the run records its parents."""

from itertools import chain, count

from stemloom.params.schema import Params
from stemloom.registry.licences import origin_tags
from stemloom.separation.bundle import BundleManifest, Member, inherited_origins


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
