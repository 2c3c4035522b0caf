"""Build a test: configs/<id>.yaml and its audio, to copy into webMUSHRA, and the key to keep."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import yaml

from stemloom.audio.signals import Audio, Signal, Stems
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.datasets.tracks import MIXTURE, Track
from stemloom.evaluation.estimate_files import Estimate, find_estimates
from stemloom.evaluation.estimates import all_sources, load_estimates
from stemloom.evaluation.lags import describe_lags
from stemloom.evaluation.scores import median, or_none
from stemloom.metrics.frames import frame_sdr
from stemloom.reporting.activity import liveliest
from stemloom.reporting.listening import stimuli
from stemloom.reporting.listening.key import KEY_NAME, MIXTURE_ANCHOR, REFERENCE, Key, Trial
from stemloom.simulation.demo import is_synthetic
from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.events import Note
from stemloom.support.files import check_empty, hash_json, staged, write_json
from stemloom.support.spelling import some

MAX_SYSTEMS = 8  # with the hidden reference and three anchors, the 12 that a trial may have
_LEAST_SOUNDING = 0.5  # of an excerpt

Separate = Callable[[np.ndarray, int], dict[str, np.ndarray]]


@dataclass(frozen=True)
class Contender:
    """A folder of estimates, or a model."""

    name: str
    origin: Path | Separate
    run: str | None = None


def export_test(
    contenders: list[Contender],
    references: Path,
    source: str,
    items: int,
    seconds: float,
    output: Path,
    note: Note,
) -> Key:
    if len(contenders) > MAX_SYSTEMS:
        raise UsageError(f"A trial has room for {MAX_SYSTEMS} systems. Leave some out.")
    check_empty(output)
    tracks = find_tracks(references, None, note)
    tracks = [track for track in tracks if track.split == "test"] or tracks
    if source not in tracks[0].sources:
        raise UsageError(
            f"--source: the data has no '{source}'. {nearest(source, tracks[0].sources)}"
        )
    names = [track.name for track in tracks]
    sources = all_sources(tracks)
    note = cache(note)
    folders = {
        c.name: find_estimates(c.origin, names, sources, note)
        for c in contenders
        if isinstance(c.origin, Path)
    }
    for name, found in folders.items():
        strays = [track for track in found if track not in names]
        if strays:
            note(f"{name}: estimates that fit no test track are left out: {some(strays)}.")
    tracks = [track for track in tracks if all(track.name in found for found in folders.values())]
    chosen = _choose(tracks, source, items, seconds, note)
    if not chosen:
        raise StemloomError(
            f"{references}: in no track that all systems have does {source} sound for long enough."
        )
    labels = {f"system{number}": contender for number, contender in enumerate(contenders, 1)}
    test_id = f"stemloom-{hash_json([source, [c.name for c in contenders], str(chosen)])[:8]}"
    runs = {label: contender.run for label, contender in labels.items() if contender.run}
    systems = {label: contender.name for label, contender in labels.items()}
    key = Key(
        test_id=test_id,
        source=source,
        synthetic=is_synthetic(references),
        systems=systems,
        runs=runs,
        trials={},
    )
    with staged(output.resolve()) as folder:
        pages = []
        for number, (track, excerpt) in enumerate(chosen, 1):
            signals, rate = load_track(track, note)
            channels = signals[MIXTURE].shape[1]
            if channels > 2:
                note(f"The {channels} channels are mixed down to stereo, taken in WAV's order.")
            whole: dict[str, Audio] = {REFERENCE: signals[source], MIXTURE_ANCHOR: signals[MIXTURE]}
            for label, contender in labels.items():
                estimates = folders.get(contender.name, {})
                stems = _stems(contender, estimates, track, signals, rate, note)
                if source not in stems:
                    raise StemloomError(f"{contender.name}: has no estimate of {source}.")
                whole[label] = stems[source]
            audio = {label: signal[excerpt] for label, signal in whole.items()}
            key.trials[f"trial{number}"] = _trial(track, excerpt, audio, rate)
            pages.append(_page(folder, key, f"trial{number}", stimuli.prepare(audio, rate)))
        (folder / "configs" / f"{test_id}.yaml").write_text(_as_yaml(_config(key, pages)))
        write_json(folder / KEY_NAME, key.model_dump())
    return key


def _choose(
    tracks: list[Track], source: str, items: int, seconds: float, note: Note
) -> list[tuple[Track, slice]]:
    """One excerpt from each of the tracks in which the source sounds the most. No score counts."""
    found = []
    for track in tracks:
        signals, rate = load_track(track, lambda text: None)
        excerpt, sounding = liveliest(Stems([signals[source]]), rate, seconds)
        if sounding >= _LEAST_SOUNDING and len(signals[source]) >= rate:
            found.append((-round(sounding, 1), hash_json(track.name), track, excerpt))
    if 0 < len(found) < items:
        note(f"Only {len(found)} tracks have an excerpt in which {source} sounds.")
    return [(track, excerpt) for *_, track, excerpt in sorted(found, key=lambda f: f[:2])[:items]]


def _stems(
    contender: Contender,
    found: dict[str, Estimate],
    track: Track,
    true: dict[str, Signal],
    rate: int,
    note: Note,
) -> Mapping[str, Audio]:
    if isinstance(contender.origin, Path):
        stems, lags = load_estimates(found[track.name], true, rate, note)
        if lags:
            note(f"{contender.name}: {describe_lags({track.name: lags})}. The lag is removed.")
        return stems
    return contender.origin(np.asarray(true[MIXTURE]), rate)


def _trial(track: Track, excerpt: slice, audio: dict[str, np.ndarray], rate: int) -> Trial:
    true = audio[REFERENCE][None]
    sdr = {
        label: or_none(median(frame_sdr(true, signal[None], rate, rate)[0]))
        for label, signal in audio.items()
        if label != REFERENCE
    }
    start = excerpt.start / rate
    return Trial(track=track.name, start=start, seconds=true.shape[1] / rate, sdr=sdr)


def _page(folder: Path, key: Key, trial: str, audio: dict[str, np.ndarray]) -> dict[str, Any]:
    files = {label: f"configs/resources/{key.test_id}/{trial}/{label}.wav" for label in audio}
    (folder / files[REFERENCE]).parent.mkdir(parents=True)
    for label, signal in audio.items():
        soundfile.write(folder / files[label], signal, stimuli.RATE, "PCM_24")
    source = html.escape(key.source).encode("ascii", "xmlcharrefreplace").decode()
    return {
        "type": "mushra",
        "id": trial,
        "name": "Separation quality",
        "content": f"Rate each sound against the reference ({source}).",
        "showWaveform": True,
        "enableLooping": True,
        "randomize": True,
        "showConditionNames": False,
        "reference": files.pop(REFERENCE),
        "createAnchor35": False,  # ours are among the stimuli, at the same loudness
        "createAnchor70": False,
        "stimuli": files,
    }


class _Indenting(yaml.SafeDumper):
    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


def _as_yaml(config: dict[str, Any]) -> str:
    """Laid out as webMUSHRA's own files are. yaml.js cannot read a list that opens with `- -`."""
    text = yaml.dump(config, Dumper=_Indenting, sort_keys=False, width=10**6)
    return text.replace("  - - random", "  -\n    - random")


def _config(key: Key, trials: list[dict[str, Any]]) -> dict[str, Any]:
    advice = "Wear headphones. One sound in each trial is the reference itself, and earns 100."
    volume = {"type": "volume", "id": "volume", "name": "Volume", "content": advice}
    volume_page = volume | {"stimulus": trials[0]["reference"], "defaultVolume": 0.5}
    finish = {"type": "finish", "name": "Thank you", "content": "Enter a name or a code, and send."}
    asked = [{"type": "text", "label": "Listener", "name": "listener"}]
    finish_page = finish | {"showResults": False, "writeResults": True, "questionnaire": asked}
    return {
        "testname": "Source separation",
        "testId": key.test_id,
        "bufferSize": 2048,
        "stopOnErrors": True,
        "showButtonPreviousPage": True,
        "remoteService": "service/write.php",
        "pages": [volume_page, ["random", *trials], finish_page],
    }
