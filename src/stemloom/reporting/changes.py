"""What has changed from one run to another: the tracks, the parameters, the parent and the code."""

from collections import defaultdict
from operator import attrgetter

from stemloom.reporting.results import Run
from stemloom.reporting.tables import Record, Rows
from stemloom.store.manifest import TrackEntry
from stemloom.support.spelling import some
from stemloom.support.trees import Tree, flatten

_UNLISTED = ("format_version", "start.model", "start.lineage")  # the parent has a row of its own
# What tells that two tracks are one, the surest first.
_SAMENESS = [
    ("name", "content", "split"),
    ("name", "content"),
    ("content",),
    ("name", "split"),
    ("name",),
]
_SHOWN = 8
_HEADINGS = ("model", "run", "date", "note", "recipe", "data", "parent", "code")


def facts(run: Run) -> dict[str, str | None]:
    manifest = run.manifest
    counts = ", ".join(f"{len(manifest.indices(s))} {s}" for s in ("train", "valid", "test"))
    commit = run.tags.get("mlflow.source.git.commit")
    return {
        "model": run.tags.get("model"),
        "run": f"{run.name} ({run.id[:8]})",
        "run_id": run.id,
        "date": run.date,
        "note": run.tags.get("note"),
        "recipe": f"{run.params.get('recipe')} {run.params.get('preset')}",
        "data": f"{run.dataset}, version {manifest.version[:12]}: {counts}",
        "data_version": manifest.version,
        "parent": run.tags.get("parent.model"),
        "code": run.tags.get("code_version", "") + (f" (commit {commit[:8]})" if commit else ""),
    }


def fact_rows(runs: dict[str, Run]) -> Rows:
    """A column for each run, by the name to show."""
    known = list(map(facts, runs.values()))
    rows = [
        [key, *(own[key] or "none" for own in known)]
        for key in _HEADINGS
        if any(own[key] for own in known)
    ]
    return [["", *runs], *rows]


def changes(old: Run, new: Run) -> Record:
    tracks = _tracks(old.manifest.tracks, new.manifest.tracks)
    return {"a": facts(old), "b": facts(new), "tracks": tracks, "params": _params(old, new)}


def _tracks(old: list[TrackEntry], new: list[TrackEntry]) -> Record:
    """A track may be changed or renamed, and moved as well."""
    found: Record = {kind: [] for kind in ("added", "removed", "changed", "moved", "renamed")}
    for fields in _SAMENESS:
        key = attrgetter(*fields)
        waiting = defaultdict(list)
        for track in old:
            waiting[key(track)].append(track)
        unmatched = []
        for track in new:
            if not waiting[key(track)]:
                unmatched.append(track)
                continue
            before = waiting[key(track)].pop(0)
            if before.content != track.content:
                found["changed"].append({"name": track.name, "split": track.split})
            if before.split != track.split:
                found["moved"].append({"name": track.name, "from": before.split, "to": track.split})
            if before.name != track.name:
                found["renamed"].append({"name": track.name, "was": before.name})
        old = [track for tracks in waiting.values() for track in tracks]
        new = unmatched
    for kind, tracks in [("added", new), ("removed", old)]:
        found[kind] = [{"name": track.name, "split": track.split} for track in tracks]
    return found


def _params(old: Run, new: Run) -> dict[str, Record]:
    """An estimator that only one of them has shows in `members`, and not key by key."""
    shared = old.params.get("estimators", {}).keys() & new.params.get("estimators", {}).keys()
    a = _flat(old, shared)
    b = _flat(new, shared)
    return {
        key: {"a": a.get(key), "b": b.get(key)}
        for key in sorted(a.keys() | b.keys())
        if key not in _UNLISTED and a.get(key) != b.get(key)
        if (key in a and key in b) or a.get(key) or b.get(key)
    }


def _flat(run: Run, estimators: set[str]) -> Tree:
    """A fine-tuning spells out the rate of each network, so a limit that is no limit is dropped."""
    own = {name: run.params["estimators"][name] for name in estimators}
    values = flatten(run.params | {"estimators": own})
    values["exclude"] = some(map("/".join, values.get("exclude", []))) or None
    rates = [key for key in values if key.endswith(".network.max_rate")]
    return values | {key: None for key in rates if (values[key] or 0) >= run.manifest.rate}


def track_lines(tracks: Record) -> list[str]:
    groups = defaultdict(list)
    for kind, word in [("added", "to"), ("removed", "from"), ("changed", "in")]:
        for track in tracks[kind]:
            groups[f"{kind} {word} {track['split']}"].append(track["name"])
    for track in tracks["moved"]:
        groups[f"moved from {track['from']} to {track['to']}"].append(track["name"])
    for track in tracks["renamed"]:
        groups["renamed"].append(f"{track['name']} (was {track['was']})")
    lines = [f"{len(names)} {what}: {some(names, _SHOWN)}" for what, names in groups.items()]
    return lines or ["Both have the same tracks in the same splits."]


def param_rows(params: dict[str, Record], names: list[str]) -> Rows:
    rows = [
        [key, *("none" if x is None else str(x) for x in both.values())]
        for key, both in params.items()
    ]
    return [["parameter", *names], *rows]
