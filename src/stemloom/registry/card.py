"""A model card: what a version was made from, how well and how fast it works, and its limits."""

from collections import Counter
from collections.abc import Iterator

from stemloom.datasets.slices import LICENCE
from stemloom.datasets.tracks import SPLITS
from stemloom.evaluation.scores import PARENT
from stemloom.registry.licences import origins_in, relation
from stemloom.reporting import comparison, tables
from stemloom.reporting.changes import facts
from stemloom.reporting.results import Run, from_run
from stemloom.reporting.table import Table
from stemloom.reporting.tables import escaped, format_db, markdown
from stemloom.support.spelling import listed, some

CARD_NAME = "card.md"
_FEW_TRACKS = 10


def model_card(run: Run) -> str:
    """In Markdown."""
    labels = [label for label in ("mixture", PARENT) if label in run.summary["systems"]]
    names = {"mixture": "no separation", PARENT: "its parent"}
    table = Table([from_run(run, "model"), *(from_run(run, names[x], x) for x in labels)])
    known = facts(run)
    manifest = run.manifest
    parent = f", from {known['parent']}" if known["parent"] else ""
    opening = (
        f"It separates {listed(manifest.sources)}. It was made with {known['recipe']}{parent}, on "
        f"{run.date}, by Stemloom {known['code']}."
    )
    sections = {
        "Scores": _scores(table),
        "Speed and size": [_cost(run)],
        "Data": _data(run),
        "Licences": _bullets(_licences(run)),
        "Limits": _bullets(_limits(run, table)),
    }
    parts = [escaped(known["note"] or ""), escaped(opening)]
    for title, paragraphs in sections.items():
        parts += [f"### {title}", *paragraphs]
    return "\n\n".join(filter(None, parts)) + "\n"


def _bullets(sentences: Iterator[str]) -> list[str]:
    return ["\n".join(f"- {escaped(sentence)}" for sentence in sentences)]


def _scores(table: Table) -> list[str]:
    record = comparison.compare(table, ["SDR"])
    rows = comparison.source_rows(record, "SDR", systems=1)
    return [f"SDR on test, in dB: {comparison.SOURCES_TITLE}.", markdown(rows)]


def _cost(run: Run) -> str:
    cost = run.search.get("cost")
    if not cost:
        return "Its run did not record them."
    text = (
        f"It separated at {cost['speed']:.1f} times real time on {cost['device']}. "
        f"Its weights take {cost['megabytes']:.3g} MB."
    )
    if "block_ms" in cost:
        text += (
            f" It is causal, with a delay of {cost['delay_ms']:.3g} ms. A block of "
            f"{cost['block_ms']:.3g} ms took {cost['block_cost_ms']:.2g} ms."
        )
    return text


def _data(run: Run) -> list[str]:
    manifest = run.manifest
    rows = [["split", "tracks", "minutes", "model-labelled"]]
    for split in SPLITS:
        tracks = [track for track in manifest.tracks if track.split == split]
        minutes = sum(track.samples for track in tracks) / manifest.rate / 60
        labelled = sum(track.model_labelled for track in tracks)
        rows.append([split, str(len(tracks)), f"{minutes:.1f}", str(labelled)])
    return [escaped(f"{run.dataset}, version {manifest.version[:12]}."), markdown(rows)]


def _licences(run: Run) -> Iterator[str]:
    trained = {track.name for track in run.manifest.tracks if track.split == "train"}
    counts = Counter[str]()
    unlisted = set(trained)
    for label, tracks in run.slices("train").items():
        column, _, licence = label.partition(": ")
        if column == LICENCE:
            counts[licence] = len(trained.intersection(tracks))
            unlisted -= set(tracks)
    if counts:
        yield f"Training tracks: {some(f'{count} under {x}' for x, count in counts.most_common())}."
    if unlisted:
        yield f"No tracks.csv gives the licence of {len(unlisted)} of the training tracks."
    if run.tags.get("parent.model"):
        yield f"The terms of the data of {run.tags['parent.model']} apply too."
    for teacher in dict.fromkeys(teacher.model for teacher in run.manifest.teachers):
        yield f"The terms of {teacher} apply too, as it labelled training tracks."
    for origin in origins_in(run.tags):
        terms = {True: ", for research only", False: "", None: ", which may be for research only"}
        licence = origin["licence"] + terms[origin["research_only"]]
        yield f"It {relation(origin)} (licence: {licence})."


def _limits(run: Run, table: Table) -> Iterator[str]:
    manifest = run.manifest
    if manifest.synthetic:
        yield tables.SYNTHETIC_NOTICE
    channels = {1: "mono", 2: "stereo"}.get(manifest.channels, f"{manifest.channels} channels")
    yield f"It was scored only on this data, at {manifest.rate} Hz in {channels}."
    networks = [run.params["estimators"][name]["network"] for name in run.params.get("members", [])]
    rate = max((network.get("max_rate") or manifest.rate for network in networks), default=0)
    if 0 < rate < manifest.rate:
        yield f"Its networks hear nothing above {rate // 2} Hz."
    if len(table.tracks) < _FEW_TRACKS:
        yield f"With only {len(table.tracks)} test tracks, the intervals of the SDR are too narrow."
    if run.tags.get("seen"):
        yield run.tags["seen"]
    if origins_in(run.tags):
        yield "It is not known whether the imported weights were trained on the test tracks."
    paired = table.paired(1, 0)
    gains = {target: paired.gain(target) for target in table.targets}
    weak = [target for target, gain in gains.items() if not gain or gain.outcome() != "better"]
    if weak:
        yield f"It is not clearly better than no separation on {listed(weak)}."
    slices = {label: paired.gain(tracks=set(x)) for label, x in table.slices.items()}
    means = {label: gain.mean for label, gain in slices.items() if gain}
    if len(means) > 1:
        label = min(means, key=means.__getitem__)
        yield f"It gains least over no separation on '{label}': {slices[label]}."
    for worst in run.summary.get("passages", [])[:1]:
        score = format_db(worst["track_sdr"])
        yield f"Its lowest SDR is {score} dB, on {worst['source']} in '{worst['track']}'."
