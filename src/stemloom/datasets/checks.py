"""Everything that is wrong with a run's data, found in one pass, and what was understood of it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stemloom.audio.signals import Signal, blocks, stretches, total
from stemloom.datasets.decoding import Decoded, assemble, decode_parts
from stemloom.datasets.duplicates import Sketched, compares_mixture, repeats, sketch
from stemloom.datasets.placements import placed
from stemloom.datasets.problems import Level, Problem, grouped
from stemloom.datasets.slices import Slices, joined, read_slices
from stemloom.datasets.splits import SplitSettings, assign_splits
from stemloom.datasets.survey import Survey
from stemloom.datasets.tracks import MIXTURE, SPLITS, Part, Track
from stemloom.datasets.transcripts import Transcripts
from stemloom.support.errors import LengthError, StemloomError
from stemloom.support.parallel import side_by_side

_SILENT = 1e-4  # a peak of -80 dBFS
_FULL_SCALE = 0.999
_CLIPPED_RUN = 3  # so many equal samples in a row at that level
_MIXTURE_DB = 10  # the least by which a mixture must exceed its difference from the stems' sum
_COMPARED_BLOCKS = 32  # spread over the song
_HELD_BYTES = 2**28  # of a track, which is read several times: five minutes of MUSDB18


def check_dataset(
    survey: Survey,
    split: SplitSettings,
    progress: Callable[[float], None],
    recorded: Mapping[str, str] | None = None,
) -> tuple[dict[str, Any], list[Problem]]:
    """What `understood` and `placed` give, and the problems with the errors first."""
    tracks = survey.tracks
    problems = list(survey.problems)
    sketched = []
    where = (str(survey.datasets[0].root),)
    labelled = any(track.labelled for track in tracks)
    try:
        tracks, notes = assign_splits(tracks, split, recorded)
    except StemloomError as error:  # it may still serve as references, or beside another dataset
        if not survey.unclear:
            cause = f"a run cannot use it alone. {error}"
            problems.append(Problem("warning", "splits", where, cause))
        notes = []

    def examine(track: Track) -> tuple[list[Problem], list[Sketched]]:
        signals, found = inspect(survey, track, closely=True)
        if not signals:
            return found, []
        stems = sketch([signals[name] for name in survey.sources], survey.rate)
        mixed = labelled and compares_mixture(track)
        mixture = sketch([signals[MIXTURE]], survey.rate) if mixed else ""
        return found, [Sketched.of(track, stems, mixture)]

    for done, (found, own) in enumerate(side_by_side(examine, [] if survey.unclear else tracks), 1):
        problems += found
        sketched += own
        progress(done / len(tracks))
    problems += duplicates(sketched, split.duplicates)
    problems += slices_of(survey, tracks)[1]
    problems += transcripts_of(survey, tracks)[1]
    shown = survey.files.shown
    problems = [
        replace(p, files=tuple(map(shown, p.files)), cause=shown(p.cause)) for p in problems
    ]
    placements = [each for found in survey.datasets for each in found.placements]
    facts = understood(survey, tracks) | placed([] if survey.unclear else placements, tracks)
    return facts | {"notes": notes}, grouped(problems)


def understood(survey: Survey, tracks: list[Track]) -> dict[str, Any]:
    seconds = {s: [survey.seconds(track) for track in tracks if track.split == s] for s in SPLITS}
    return {
        "datasets": [
            {
                "data": survey.files.shown(str(f.root)),
                "layout": f.layout,
                "tracks": len(f.tracks),
                "sources_yaml": bool(f.rules),
            }
            for f in survey.datasets
        ],
        "sources": [] if survey.unclear else survey.sources,
        "rate": survey.rate,
        "channels": survey.channels,
        "model_labelled": sum(track.labelled for track in tracks),
        "splits": {
            s: {"tracks": len(each), "minutes": sum(each) / 60} for s, each in seconds.items()
        },
    }


def in_words(facts: dict[str, Any]) -> list[str]:
    lines = []
    for each in facts["datasets"]:
        through = ", through sources.yaml" if each["sources_yaml"] else ""
        lines.append(f"{each['data']}: {each['tracks']} tracks, read as {each['layout']}{through}.")
    if facts["sources"]:
        channels = {1: "mono", 2: "stereo"}.get(facts["channels"], f"{facts['channels']} channels")
        splits = [
            f"{name} {s['tracks']} ({s['minutes']:.1f} min)" for name, s in facts["splits"].items()
        ]
        lines.append(
            f"Sources: {', '.join(facts['sources'])}, at {facts['rate']} Hz in {channels}."
        )
        lines.append(f"Tracks: {', '.join(splits)}.")
        count = facts["model_labelled"]
        if count:
            lines[-1] += f" In train, {count} {'is' if count == 1 else 'are'} model-labelled."
    return lines + facts.get("notes", [])


def duplicates(sketched: list[Sketched], level: Level) -> Iterator[Problem]:
    for held_out, other, shift in repeats(sketched):
        shifted = f", shifted by {abs(shift):.2f} s" if abs(shift) >= 0.005 else ""
        pair = f"{held_out.split}/{held_out.name} (as {other.split}/{other.name}{shifted})"
        cause = "is the same audio in two splits, so its scores would mislead. Remove one."
        if level == "error":
            cause += " If they do differ, use --set split.duplicates=warning."
        yield Problem(level, "duplicate", (pair,), cause)


def slices_of(survey: Survey, tracks: list[Track]) -> tuple[dict[str, Slices], list[Problem]]:
    """Those of each split that has any. Nothing is trained on them, so no fault is an error."""
    notes = list[str]()
    now = {
        frozenset(track.all_parts): track for track in tracks
    }  # their names may have got a number
    origins = [survey.files.shown(str(found.root)) for found in survey.datasets]
    names = [origin.rstrip("/").rpartition("/")[2] for origin in origins]
    parts = defaultdict[str, list[Slices]](list)
    for found, origin, name in zip(survey.datasets, origins, names, strict=True):
        own = [track.name for track in found.tracks]
        tables = [{f"dataset: {name if names.count(name) == 1 else origin}": own}] * (
            len(names) > 1
        )
        for path in found.tables:
            try:
                with survey.files.reading({path: survey.files.mark(path)}):
                    tables.append(read_slices(path, own, notes.append))
            except StemloomError as error:
                notes.append(f"{error} Its slices are left out.")
        labels = defaultdict(list)
        for label, members in joined(*tables).items():
            for member in members:
                labels[member].append(label)
        for track in found.tracks:
            placed_as = now.get(frozenset(track.all_parts))
            if placed_as and labels[track.name]:
                parts[placed_as.split].append({x: [placed_as.name] for x in labels[track.name]})
    slices = {split: joined(*each) for split, each in parts.items()}
    return slices, [Problem.of("warning", "genres", text) for text in notes]


def transcripts_of(survey: Survey, tracks: list[Track]) -> tuple[dict[str, str], list[Problem]]:
    """Those of the test tracks, which are the only ones that a recogniser hears."""
    notes = list[str]()
    transcripts = Transcripts(notes.append)
    for found in survey.datasets:
        transcripts.add(found.transcripts, found.tracks)
    texts = transcripts.of([track for track in tracks if track.split == "test"])
    return texts, [Problem.of("warning", "transcripts", text) for text in notes]


def inspect(
    survey: Survey, track: Track, closely: bool = False
) -> tuple[dict[str, Signal], list[Problem]]:
    """The signals, or none if they cannot be had. Looking `closely` only adds warnings."""
    decoded = Decoded()
    problems = list[Problem]()
    notes = list[str]()
    with survey.files.reading({path: survey.marks[path] for path in track.paths}):
        for path in track.paths:
            own = [part for part in track.all_parts if part.path == path]
            try:
                decoded |= decode_parts(own, notes.append, _HELD_BYTES // len(track.paths))
            except StemloomError as error:
                problems.append(Problem.unreadable(error))
    if problems:
        return {}, problems
    problems += [Problem.of("warning", "file", text) for text in notes]

    def warn(text: str) -> None:
        problems.append(Problem.of("warning", "length", text))

    try:
        signals, _ = assemble(track, decoded, warn, survey.rate, survey.channels)
    except StemloomError as error:
        kind = "length" if isinstance(error, LengthError) else "channels"
        return {}, [*problems, Problem.of("error", kind, str(error))]
    if MIXTURE in track.parts:
        problems += _mixture(track, signals)
    if closely:
        labels = {part: _label(name, part) for name, parts in track.parts.items() for part in parts}
        problems += [p for part, (audio, _) in decoded.items() for p in _level(labels[part], audio)]
    return signals, problems


def _mixture(track: Track, signals: dict[str, Signal]) -> Iterator[Problem]:
    mixture = signals[MIXTURE]
    summed = total([signals[name] for name in track.sources])
    parts = stretches(len(mixture))
    level = 0.0
    gap = 0.0
    count = 0
    for part in parts[:: -(-len(parts) // _COMPARED_BLOCKS)]:
        block = mixture[part]
        level += np.square(block).sum(dtype=float)
        gap += np.square(block - summed[part]).sum(dtype=float)
        count += block.size
    if gap > max(level / 10 ** (_MIXTURE_DB / 10), count * _SILENT**2):
        cause = (
            "the mixture is far from the sum of its stems. Export it again, or remove it; "
            "'mixture: []' in a sources.yaml leaves all mixtures out."
        )
        yield Problem("error", "mixture", (_label(MIXTURE, track.parts[MIXTURE][0]),), cause)


def _level(label: str, audio: Signal) -> Iterator[Problem]:
    """Float audio may pass full scale unharmed, so only a flat top counts as clipping."""
    if all(np.abs(block).max() < _SILENT for block in blocks(audio)):
        yield Problem("warning", "silent", (label,), "is silent.")
    count = 0
    for part in stretches(len(audio)):
        block = audio[part.start : part.stop + _CLIPPED_RUN - 1]
        later = block[_CLIPPED_RUN - 1 :]
        flat = np.abs(later) >= _FULL_SCALE
        for shift in range(_CLIPPED_RUN - 1 if flat.any() else 0):
            flat &= later == block[shift : shift + len(later)]
        count += int(flat.sum())
    if count:
        yield Problem("warning", "clipping", (label,), f"has clipping at {count} samples.")


def _label(name: str, part: Part) -> str:
    whole = part.stream is None and part.channel is None
    return str(part.path) if whole else f"{part.path} ({name})"
