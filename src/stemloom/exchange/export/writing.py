"""Export a bundle, and keep the file only if it separates as the bundle does."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnxruntime
import torch

from stemloom.exchange.export.system import build, check_parts
from stemloom.separation.bundle import BundleManifest, read_bundle
from stemloom.separation.chunking import CHUNK_SECONDS
from stemloom.separation.loading import load_system
from stemloom.separation.system import System
from stemloom.support.errors import StemloomError
from stemloom.support.files import staged

LEAST_AGREEMENT = 60  # dB between the mixture and the largest difference in a stem


@dataclass(frozen=True)
class Exported:
    manifest: BundleManifest
    rate: int
    agreements: dict[int, float]  # by the samples of the trial


def export_onnx(folder: Path, target: Path) -> Exported:
    manifest = read_bundle(folder).model_copy(update={"mixed": False})
    check_parts(manifest)
    system = load_system(folder, manifest, torch.device("cpu"))
    model, rate = build(system, manifest)
    segments = [getattr(estimator.settings, "segment", 0) for estimator in system.estimators]
    lengths = rate + 1, max(CHUNK_SECONDS * rate, *segments) + 3 * rate + 7
    with staged(target) as partial:
        partial.write_bytes(model.SerializeToString())
        del model
        session = onnxruntime.InferenceSession(partial, providers=["CPUExecutionProvider"])
        found = {n: agreement(session, system, _trial(n, manifest.channels), rate) for n in lengths}
        for samples, decibels in found.items():
            if not decibels >= LEAST_AGREEMENT:
                raise StemloomError(
                    f"{target}: was not kept. On {samples / rate:.0f} s of audio it agrees with "
                    f"the bundle to {decibels:.0f} dB, and {LEAST_AGREEMENT} dB are needed."
                )
    return Exported(manifest, rate, found)


def agreement(
    session: onnxruntime.InferenceSession, system: System, mixture: np.ndarray, rate: int
) -> float:
    """The mixture is (samples, channels)."""
    (stems,) = session.run(["stems"], {"mixture": np.ascontiguousarray(mixture.T)})
    errors = stems.transpose(0, 2, 1) - system.separate(mixture, rate)
    worst = np.square(errors).sum((1, 2), dtype=float).max()
    return float(10 * np.log10(np.square(mixture).sum(dtype=float) / (worst + 1e-30)))


def _trial(samples: int, channels: int) -> np.ndarray:
    """Bursts of noise and rising tones, each with its own place between the channels."""
    random = np.random.default_rng(0)
    time = np.arange(samples)
    parts = [random.normal(size=samples) * np.exp(-(time % n) / 2000) for n in (7001, 11003)]
    parts += [np.sin(speed * time * (1 + time / samples)) for speed in (0.01, 0.07, 0.3)]
    return (0.1 * np.transpose(parts) @ random.random((len(parts), channels))).astype(np.float32)
