"""How fast a model separates, and how large it is."""

import time
from pathlib import Path

import numpy as np

from stemloom.audio.signals import blocks
from stemloom.separation.bundle import BundleManifest
from stemloom.separation.live import FrameStream
from stemloom.separation.system import System

SECONDS = 10  # of audio in a trial
_QUICK = 1.0  # seconds. A trial this short is repeated, as its start may have cost the most.
_TRIALS = 3


def times_real_time(system: System, audio: np.ndarray, rate: int) -> float:
    """The best of a few trials."""
    durations = []
    for _ in range(_TRIALS):
        start = time.perf_counter()
        system.separate(audio, rate)
        durations.append(time.perf_counter() - start)
        if sum(durations) > _QUICK:
            break
    return len(audio) / rate / min(durations)


def stream_cost(system: System, manifest: BundleManifest) -> dict[str, float]:
    """A stream's delay. For a causal model also its block, and the median time that one takes."""
    stream = system.stream(manifest.rate, manifest.channels)
    cost = {"delay_ms": 1000 * stream.delay / manifest.rate}
    if not isinstance(stream, FrameStream):
        return cost
    durations = []
    for block in blocks(trial_audio(manifest, 2), stream.hop):
        start = time.perf_counter()
        stream.push(block)
        durations.append(time.perf_counter() - start)
    block_ms = 1000 * stream.hop / manifest.rate
    return cost | {"block_ms": block_ms, "block_cost_ms": 1000 * float(np.median(durations))}


def trial_audio(manifest: BundleManifest, seconds: float = SECONDS) -> np.ndarray:
    """Noise in the form of the model's data."""
    shape = round(seconds * manifest.rate), manifest.channels
    return 0.1 * np.random.default_rng(0).standard_normal(shape, np.float32)


def megabytes(folder: Path, manifest: BundleManifest) -> float:
    """Of the weights that separation loads."""
    files = [name for member in manifest.members for name in member.files if name]
    return sum((folder / name).stat().st_size for name in files) / 1e6
