"""A trained recipe in memory: its members, their blend and the filter."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from pydantic import ValidationError
from safetensors import SafetensorError
from safetensors.torch import load_file

from stemloom.audio.resample import resample, resample_stems
from stemloom.audio.signals import Audio, Sources, Stems
from stemloom.filters.stems import FilterSettings, filter_each, filter_stems
from stemloom.models.base import Network
from stemloom.models.devices import pick_device
from stemloom.models.registry import NETWORKS, build_network, network_class
from stemloom.separation.blending import blend
from stemloom.separation.bundle import MANIFEST_NAME, BundleManifest, Member, damaged, read_bundle
from stemloom.separation.chunking import each_on_disk, in_chunks, on_disk, streamed
from stemloom.separation.estimator import Estimator


@dataclass(frozen=True)
class System:
    estimators: list[Estimator]
    weights: np.ndarray  # (members, sources)
    filter: FilterSettings

    def with_filter(self, kind: str) -> "System":
        return replace(self, filter=self.filter.model_copy(update={"kind": kind}))

    def with_only(self, member: int) -> "System":
        weights = np.zeros_like(self.weights)
        weights[member] = 1
        return replace(self, weights=weights)

    def separate(self, mixture: np.ndarray, rate: int) -> np.ndarray:
        """(samples, channels) -> (sources, samples, channels)."""
        return in_chunks(lambda chunk: self._chunk(mixture[chunk], rate), len(mixture), rate)

    def separate_on_disk(self, mixture: Audio, rate: int) -> Stems:
        return on_disk(lambda chunk: self._chunk(mixture[chunk], rate), len(mixture), rate)

    def stream(self, blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
        """`separate`, piece by piece."""
        return streamed(lambda chunk: self._chunk(chunk, rate), blocks, rate)

    def raw(self, mixture: Audio, rate: int) -> list[Stems]:
        """Every member's estimates, from which `finish` makes the stems of any blend and filter."""
        return [estimator.estimate(mixture, rate) for estimator in self.estimators]

    def finish(self, raw: Sequence[Sources], mixture: Audio, rate: int) -> Stems:
        def process(chunk: slice) -> np.ndarray:
            return self._filtered(self._blended(raw, chunk), mixture[chunk], rate)

        return on_disk(process, len(mixture), rate)

    def finish_each(
        self, raw: Sequence[Sources], mixture: Audio, rate: int, kinds: list[str]
    ) -> dict[str, Stems]:
        """`finish` under each kind of filter."""

        def process(chunk: slice) -> Iterator[tuple[str, np.ndarray]]:
            given = self._blended(raw, chunk), mixture[chunk], rate, self.filter, kinds
            stems = filter_each(*given, self._bandwidth, self.estimators[0].device)
            return ((kind, next(stems)) for kind in kinds)

        return each_on_disk(process, len(mixture), rate)

    def _blended(self, raw: Sequence[Sources], chunk: slice) -> np.ndarray:
        used = np.flatnonzero(self.weights.any(1)).tolist()
        return blend([raw[index][:, chunk] for index in used], self.weights[used])

    def _chunk(self, mixture: np.ndarray, rate: int) -> np.ndarray:
        """A member without weight does not run, and members of one rate are resampled as one."""
        used, parts = np.flatnonzero(self.weights.any(1)), []
        for own_rate in sorted({self.estimators[index].rate for index in used}):
            members = [index for index in used if self.estimators[index].rate == own_rate]
            audio = resample(mixture, rate, own_rate)
            raw = [self.estimators[index].at_own_rate(audio) for index in members]
            blended = blend(raw, self.weights[members])
            parts.append(resample_stems(blended, own_rate, rate, len(mixture)))
        stems = self._filtered(sum(parts[1:], parts[0]), mixture, rate)
        return np.stack(
            list(np.moveaxis(stems, 2, 0)), axis=2, out=np.empty(stems.shape, np.float32)
        )

    def _filtered(self, blended: np.ndarray, mixture: np.ndarray, rate: int) -> np.ndarray:
        device = self.estimators[0].device
        return filter_stems(blended, mixture, rate, self.filter, self._bandwidth, device)

    @property
    def _bandwidth(self) -> float:
        """The band in which every source has an estimate from some member."""
        rates = np.array([estimator.rate for estimator in self.estimators])
        return np.where(self.weights > 0, rates[:, None], 0).max(0).min() / 2


def load_system(folder: Path, manifest: BundleManifest, device: torch.device) -> System:
    estimators = [load_estimator(folder, manifest, member, device) for member in manifest.members]
    weights = np.array([member.weights for member in manifest.members])
    return System(estimators, weights, manifest.filter)


def load_estimator(
    folder: Path, manifest: BundleManifest, member: Member, device: torch.device
) -> Estimator:
    if str(member.network.get("kind")) not in NETWORKS:
        raise damaged(folder / MANIFEST_NAME, f"'{member.name}' is of an unknown kind")
    if (network_class(member.network["kind"]).scope == "all") != (len(member.files) == 1):
        raise damaged(folder / MANIFEST_NAME, "members and sources do not match")

    def load(name: str) -> Network:
        try:
            with torch.device("meta"):  # no memory, and no draw from the global generator
                network = build_network(member.network, manifest.channels, len(manifest.sources))
            weights, shapes = load_file(folder / name), network.state_dict()
            if any(key not in weights or weights[key].shape != shapes[key].shape for key in shapes):
                raise RuntimeError("checked first, as the manifest's sizes may be huge")
            network.to_empty(device=device).load_state_dict(weights)
        except (ValidationError, SafetensorError, RuntimeError) as error:
            raise damaged(folder / name, "it does not fit the manifest") from error
        return network

    return Estimator(
        [load(name) if name else None for name in member.files],
        manifest.rate,
        device,
        manifest.mixed,
    )


def open_system(folder: Path, device: str) -> System:
    return load_system(folder, read_bundle(folder), pick_device(device))
