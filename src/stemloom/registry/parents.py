"""The bundles that a run with `--from` starts from: each job's weights, and the run's lineage."""

from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

from safetensors.torch import load_file
from torch import Tensor

from stemloom.datasets.targets import separated_sources
from stemloom.datasets.vocabulary import is_rest
from stemloom.models.devices import pick_device
from stemloom.models.registry import network_class
from stemloom.models.waveform import WaveformNetwork
from stemloom.params.schema import Ancestor, Params
from stemloom.registry.licences import origin_tags
from stemloom.registry.pairing import (
    Pairs,
    likeness_on_valid,
    pair_by_name,
    pair_by_sound,
    reroute,
    unserved,
)
from stemloom.registry.versions import fetch_bundle
from stemloom.separation.bundle import BundleManifest, Member, inherited_origins, read_bundle
from stemloom.separation.system import load_estimator
from stemloom.store.manifest import DatasetManifest
from stemloom.store.prepared import PreparedDataset
from stemloom.support.errors import UsageError, nearest
from stemloom.support.events import note
from stemloom.support.host import home
from stemloom.tracking.history import learnt_by
from stemloom.training.settings import ALL_SOURCES, Job, StartingWeights


@dataclass(frozen=True)
class Start:
    """How a member goes on from its parent."""

    weights: dict[str, StartingWeights]  # by the source of each of its jobs
    network: dict[str, list[int]]  # the settings that change
    learning_rate_scale: float

    def applied_to(self, job: Job) -> Job:
        rate = job.training.learning_rate * self.learning_rate_scale
        training = job.training.model_copy(update={"learning_rate": rate})
        network = job.network | self.network
        start = self.weights[job.source]
        return job.model_copy(update={"start": start, "training": training, "network": network})


@dataclass(frozen=True)
class _Heir:
    """A member of a parent that separates `known`, in a run that separates `sources`."""

    name: str
    member: Member
    model: str
    known: list[str]
    sources: list[str]
    trains: bool

    @property
    def routes(self) -> list[int]:
        return self.member.network.get("routes") or list(range(len(self.known)))

    @property
    def grows(self) -> bool:
        return issubclass(network_class(self.member.network["kind"]), WaveformNetwork)

    @property
    def differ(self) -> str:
        known = ", ".join(self.known)
        return f"{self.model}: separates {known}, and the data has {', '.join(self.sources)}."

    def refusal(self, cause: str, pairs: Pairs) -> UsageError:
        leads = [source for source in pairs.values() if not is_rest(source)]
        lead = "vocals" if "vocals" in leads else next(iter(leads), None)
        fix = "Pair them with --set start.sources.ITS_NAME=YOUR_NAME"
        if lead and len(self.sources) > 2:
            fix += f", sum all but one with --set target={lead}"
        return UsageError(f"{self.differ} {cause}. {fix}, or regroup the stems with --sources.")

    def check_learnable(self, untrained: list[str], new_outputs: bool, pairs: Pairs) -> None:
        names = ", ".join(untrained)
        if new_outputs and not self.grows:
            raise self.refusal(f"'{self.name}' has too few outputs for {names}", pairs)
        if untrained and not self.trains:
            raise self.refusal(f"It needs training time to learn {names}", pairs)

    def tell(self, moves: list[str]) -> None:
        if moves:
            note(f"{self.differ} In {self.name}, {'; '.join(moves)}. start.sources overrides this.")


def starting_points(params: Params, stems: list[str]) -> dict[str, Start]:
    """For each member that has a parent. `stems` are the data's sources, before any `target`."""
    parents = params.start.parents
    manifests = [read_bundle(parent_folder(parent.model, parent.digest)) for parent in parents]
    sources = separated_sources(stems, params.target)
    given = _given_pairs(params, manifests, stems, sources)
    starts = {}
    for name, (place, member) in named_members(manifests).items():
        if name in params.members:
            known = manifests[place].sources
            trains = params.train.seconds != 0
            heir = _Heir(name, member, parents[place].model, known, sources, trains)
            pairs = pair_by_name(known, sources, given)
            starts[name] = _start(heir, parents[place], pairs, params.start.learning_rate_scale)
    return starts


def _given_pairs(
    params: Params, manifests: list[BundleManifest], stems: list[str], sources: list[str]
) -> Pairs:
    """Those of `start.sources`, and the stems that `target` sums."""
    if params.start.sources and not manifests:
        raise UsageError("start.sources: pairs a parent's sources. Name the parent with --from.")
    known = {name.lower(): name for manifest in manifests for name in manifest.sources}
    summed = {stem: rest for stem in stems for rest in sources if rest not in stems}
    ours = summed | {source: source for source in sources}
    pairs = {stem: source for stem, source in ours.items() if stem != source}
    for name, source in (params.start.sources or {}).items():
        if name.lower() not in known:
            hint = nearest(name, known)
            raise UsageError(f"start.sources: the parent has no source '{name}'. {hint}")
        if source.lower() not in ours:
            hint = nearest(source, ours)
            raise UsageError(f"start.sources.{name}: the data has no source '{source}'. {hint}")
        pairs[known[name.lower()]] = ours[source.lower()]
    return pairs


def _start(heir: _Heir, parent: Ancestor, pairs: Pairs, scale: float) -> Start:
    def weights(file: str, pairs: Pairs | None = None) -> StartingWeights:
        return StartingWeights(model=parent.model, digest=parent.digest, file=file, pairs=pairs)

    cls = network_class(heir.member.network["kind"])
    spare = [name for name in heir.known if name not in pairs]
    if "routes" not in cls.settings_class.model_fields:
        if spare:
            raise heir.refusal(f"No name tells what {', '.join(spare)} should become", pairs)
        files = _files(heir, pairs)
        heir.tell(_moves(pairs))
        return Start({source: weights(file) for source, file in files.items()}, {}, scale)
    file = str(heir.member.files[0])
    if spare:
        lacking = unserved(heir.sources, pairs)
        if len(lacking) > len(spare):
            heir.check_learnable(lacking, True, pairs)
        return Start({ALL_SOURCES: weights(file, pairs)}, {}, scale)
    routes = _routes(heir, pairs, [], _moves(pairs))
    changed = {} if routes == heir.routes else {"routes": routes}
    return Start({ALL_SOURCES: weights(file)}, changed, scale)


def _files(heir: _Heir, pairs: Pairs) -> dict[str, str]:
    """By source, for networks whose outputs are fixed. A source that has none is what remains."""
    files = heir.member.files
    if len(files) == 1:
        if [pairs[name] for name in heir.known] != heir.sources:
            raise UsageError(
                f"{heir.differ} '{heir.name}' cannot regroup its outputs. Give the stems its "
                "names with --sources, or train it anew without --from."
            )
        return {ALL_SOURCES: str(files[0])}
    found = {}
    for source in heir.sources:
        own = [file for name, file in zip(heir.known, files, strict=True) if pairs[name] == source]
        if len(own) == 1 and own[0]:
            found[source] = own[0]
    lacking = [source for source in heir.sources if source not in found]
    if lacking[1:] or unserved(heir.sources, pairs):
        raise heir.refusal(f"'{heir.name}' has no network for {', '.join(lacking)}", pairs)
    return found


def _routes(heir: _Heir, pairs: Pairs, untrained: list[str], moves: list[str]) -> list[int]:
    routes = reroute(heir.known, heir.routes, heir.sources, pairs)
    lacking = unserved(heir.sources, pairs)
    added = [heir.sources[route] for route in routes[len(heir.routes) :]]
    heir.check_learnable(untrained + (added if heir.grows else lacking), bool(lacking), pairs)
    fates = [f"{n} gets a new output" if n in added else f"{n} is what remains" for n in lacking]
    heir.tell(moves + fates + [f"{name} has to be learnt" for name in untrained])
    return routes


def _moves(pairs: Pairs) -> list[str]:
    return [f"{name} becomes {source}" for name, source in pairs.items() if name != source]


def paired_by_sound(job: Job, data: PreparedDataset) -> Job:
    """Route the outputs that `plan` could not, as it has only their names."""
    start = job.start
    if not start or start.pairs is None:
        return job
    folder = parent_folder(start.model, start.digest)
    manifest = read_bundle(folder)
    member = next(member for member in manifest.members if start.file in member.files)
    known = manifest.sources
    sources = data.manifest.sources
    heir = _Heir(job.member, member, start.model, known, sources, job.seconds != 0)
    estimator = load_estimator(folder, manifest, member, pick_device(job.device))
    likeness = likeness_on_valid(estimator, data)
    heard, untrained = pair_by_sound(known, sources, start.pairs, likeness)
    moves = _moves(start.pairs)
    for name, source in heard.items():
        figure = likeness[known.index(name), sources.index(source)]
        moves.append(f"{name} becomes {source} by its sound (correlation {figure:.2f} on valid)")
    routes = _routes(heir, start.pairs | heard, untrained, moves)
    return job.model_copy(update={"network": job.network | {"routes": routes}})


def is_registered(model: str) -> bool:
    return model.startswith("models:")


def kept_copy(digest: str) -> Path:
    """A folder is copied into the state folder, where containers see it and nothing changes it."""
    return home() / "models" / digest[:16]


def parent_folder(model: str, digest: str) -> Path:
    return fetch_bundle(model) if is_registered(model) else kept_copy(digest)


def at_parents_rate(job: Job, data: DatasetManifest) -> Job:
    """Data at a lower rate than the parent learnt at is upsampled for it."""
    if not job.start or job.network.get("sample_rate") or data.rate >= job.network["max_rate"]:
        return job
    rate = job.network["max_rate"]
    note(f"{job.label}: works at {rate} Hz, so the data is upsampled from {data.rate} Hz for it.")
    return job.model_copy(update={"network": job.network | {"sample_rate": rate}})


def starting_weights(job: Job) -> dict[str, Tensor] | None:
    start = job.start
    if not start:
        return None
    return load_file(parent_folder(start.model, start.digest) / start.file)


def named_members(manifests: list[BundleManifest]) -> dict[str, tuple[int, Member]]:
    """The members of all parents with their parent's place. A name that is taken gets a number."""
    named: dict[str, tuple[int, Member]] = {}
    for place, manifest in enumerate(manifests):
        for member in manifest.members:
            names = chain([member.name], (f"{member.name[:36]}-{n}" for n in count(2)))
            named[next(name for name in names if name not in named)] = place, member
    return named


def named_pairs(params: Params, stems: list[str]) -> list[tuple[list[str], Pairs]]:
    """Each parent's sources, and the pairs that names alone give them."""
    manifests = [read_bundle(parent_folder(p.model, p.digest)) for p in params.start.parents]
    sources = separated_sources(stems, params.target)
    given = _given_pairs(params, manifests, stems, sources)
    return [(each.sources, pair_by_name(each.sources, sources, given)) for each in manifests]


def scored_parents(params: Params, stems: list[str]) -> list[dict[str, Any]]:
    """Those that get a row in the results. Without training, each member's row is its parent's."""
    if params.train.seconds == 0:
        return []
    sources = separated_sources(stems, params.target)
    rows = []
    for parent, (_, pairs) in zip(params.start.parents, named_pairs(params, stems), strict=True):
        if unserved(sources, pairs):
            note(f"{parent.model}: has no stem for some of the sources, so it is not scored.")
        else:
            rows.append({"model": parent.model, "digest": parent.digest, "pairs": pairs})
    return rows


def learnt_by_parents(params: Params) -> list[str]:
    """The marks of the tracks that the parents or their ancestors have trained on."""
    marks = set()
    for parent in params.start.parents:
        marks |= set(learnt_by(read_bundle(parent_folder(parent.model, parent.digest))))
    return sorted(marks)


def lineage_tags(params: Params) -> dict[str, str]:
    """For the MLflow run and the model version. Several parents are listed with commas."""
    parents = [parent.model_dump(exclude={"origins"}) for parent in params.start.parents]
    keys = parents[0] if parents else ()
    tags = {f"parent.{key}": ", ".join(p[key] or "none" for p in parents) for key in keys}
    origins = inherited_origins(params.start.model_dump()["lineage"])
    return tags | origin_tags([origin.model_dump() for origin in origins])
