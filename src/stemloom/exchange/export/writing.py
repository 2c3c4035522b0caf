"""Export a bundle, and keep the file only if it separates as the bundle does."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import torch

from stemloom import __version__
from stemloom.datasets.speakers import speakers_among
from stemloom.exchange.export.streaming import run_stream, trace_stream
from stemloom.exchange.export.system import cause_of, trace_system
from stemloom.separation.bundle import BundleManifest, read_bundle
from stemloom.separation.chunking import CHUNK_SECONDS
from stemloom.separation.estimator import Estimator
from stemloom.separation.system import System, load_system
from stemloom.support.errors import StemloomError
from stemloom.support.files import staged

FORMAT_VERSION = 1
STREAM_FORMAT_VERSION = 2  # of a file that takes blocks and a state
LEAST_AGREEMENT = 60  # dB between the mixture and the largest difference in a stem


@dataclass(frozen=True)
class Exported:
    manifest: BundleManifest
    rate: int
    agreements: dict[int, float]  # by the samples of the trial
    block: int | None  # the samples that a streaming file takes at once


def export_onnx(folder: Path, target: Path, version: str = "") -> Exported:
    manifest = read_bundle(folder).model_copy(update={"mixed": False})
    system = load_system(folder, manifest, torch.device("cpu"))
    members = zip(manifest.members, system.estimators, strict=True)
    used = {member.name: estimator for member, estimator in members if any(member.weights)}
    if not system.causal:
        _check_parts(used, manifest)
    (rate,) = {estimator.rate for estimator in used.values()}
    causal = system.causal
    block = causal.settings.hop if causal else None
    model = (
        trace_stream(causal, manifest.channels) if causal else trace_system(system, manifest, rate)
    )
    model.producer_name = "stemloom"
    model.producer_version = __version__
    facts = {"format_version": FORMAT_VERSION, "sources": manifest.sources, "rate": rate}
    facts["model"] = version
    if block:
        facts |= {"format_version": STREAM_FORMAT_VERSION, "block": block, "lag": block}
    facts["origins"] = [origin.model_dump() for origin in manifest.origins]
    onnx.helper.set_model_props(model, {key: json.dumps(value) for key, value in facts.items()})
    segments = [getattr(estimator.settings, "segment", 0) for estimator in system.estimators]
    lengths = rate + 1, max(CHUNK_SECONDS * rate, *segments) + 3 * rate + 7
    if system.speakers and not causal:  # the file does not match them from chunk to chunk
        lengths = rate + 1, CHUNK_SECONDS * rate
    quiet = onnxruntime.SessionOptions()
    quiet.log_severity_level = 4
    with staged(target) as partial:
        partial.write_bytes(model.SerializeToString())
        del model
        try:
            session = onnxruntime.InferenceSession(partial, quiet, ["CPUExecutionProvider"])
            found = {n: _agreement(session, system, n, manifest.channels, rate) for n in lengths}
        except Exception as error:  # ONNX Runtime's errors have no base of their own
            raise StemloomError(
                f"{target}: was not kept, as it does not run: {cause_of(error)}."
            ) from error
        for samples, decibels in found.items():
            if not decibels >= LEAST_AGREEMENT:
                raise StemloomError(
                    f"{target}: was not kept. On {samples / rate:.0f} s of audio it agrees with "
                    f"the bundle to {decibels:.0f} dB, and {LEAST_AGREEMENT} dB are needed."
                )
    return Exported(manifest, rate, found, block)


def _check_parts(used: dict[str, Estimator], manifest: BundleManifest) -> None:
    """`used` leaves out the members that have no weight, whatever their kind."""
    for name, estimator in used.items():
        if not estimator.networks[0].traceable:
            raise StemloomError(
                f"The member '{name}' cannot be exported, as it is of the kind "
                f"'{estimator.settings.kind}', whose steps cannot be traced."
            )
    if len(used) > 1 and speakers_among(manifest.sources):
        raise StemloomError("A blend of speakers cannot be exported. Run again with one member.")
    kind = manifest.filter.kind
    if kind == "em" or (kind == "mwf" and manifest.channels > 2):
        raise StemloomError(
            f"The filter '{kind}' cannot be exported for {manifest.channels} channels. Run again "
            "with --set filter.kind=swf, or with mwf if there are two channels at most."
        )
    if len({estimator.rate for estimator in used.values()}) > 1:
        rates = ", ".join(f"'{name}' at {estimator.rate} Hz" for name, estimator in used.items())
        raise StemloomError(f"A blend of several rates cannot be exported: {rates}.")
    networks = [network for estimator in used.values() for network in estimator.networks]
    size = sum(tensor.nbytes for network in networks for tensor in network.state_dict().values())
    if size > 2**31 - 2**26:
        raise StemloomError(f"The weights take {size / 1e9:.1f} GB, and an ONNX file holds 2 GB.")


def _agreement(
    session: onnxruntime.InferenceSession, system: System, samples: int, channels: int, rate: int
) -> float:
    mixture = _trial(samples, channels)
    given = np.ascontiguousarray(mixture.T)
    stems = (
        run_stream(session, given) if system.causal else session.run(None, {"mixture": given})[0]
    )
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
