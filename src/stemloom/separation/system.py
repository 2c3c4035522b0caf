"""A trained recipe in memory: its members, their blend and the filter, loaded from a bundle."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file

from stemloom.audio.resample import resample, resample_stems
from stemloom.audio.signal_files import stems_on_disk
from stemloom.audio.signals import BLOCK, Audio, Named, Sources, Stems, blocks, interleaved
from stemloom.audio.spool import Spool
from stemloom.datasets.speakers import matched, speakers_among
from stemloom.filters.stems import UNFILTERED, FilterSettings, filter_each, filter_stems
from stemloom.models.base import Network
from stemloom.models.causal import Causal
from stemloom.models.devices import pick_device
from stemloom.models.registry import build_network, is_kind, network_class
from stemloom.models.waveform import WaveformNetwork
from stemloom.separation.blending import blend
from stemloom.separation.bundle import MANIFEST_NAME, BundleManifest, Member, damaged, read_bundle
from stemloom.separation.chunking import (
    ChunkStream,
    each_on_disk,
    in_chunks,
    on_disk,
    reblocked,
    streamed,
)
from stemloom.separation.estimator import Estimator
from stemloom.separation.live import CausalEstimator, FrameStream
from stemloom.separation.segments import SegmentedEstimator
from stemloom.support.errors import StemloomError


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

    @property
    def speakers(self) -> list[int]:
        return self.estimators[0].speakers

    @property
    def causal(self) -> CausalEstimator | None:
        """Its one member that has weight, if that is causal and no filter follows."""
        first, *others = (self.estimators[i] for i in np.flatnonzero(self.weights.any(1)))
        alone = not others and self.filter.kind in UNFILTERED
        return first if alone and isinstance(first, CausalEstimator) else None

    def separate(self, mixture: np.ndarray, rate: int) -> np.ndarray:
        """(samples, channels) -> (sources, samples, channels)."""
        if self.causal:
            return np.concatenate(list(self.causal.pieces(mixture, rate)), 1)
        if self._segmented:
            return np.concatenate(list(self._in_segments(mixture, rate)), 1)
        return in_chunks(
            lambda chunk: self._chunk(mixture[chunk], rate), len(mixture), rate, self.speakers
        )

    def separate_on_disk(self, mixture: Audio, rate: int) -> Stems:
        return stems_on_disk(self.pieces(blocks(mixture), rate), len(mixture))

    def pieces(self, parts: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
        """`separate`, piece by piece. Segments need the whole song, which is spooled."""
        if not self._segmented:
            yield from streamed(lambda chunk: self._chunk(chunk, rate), parts, rate, self.speakers)
            return
        parts = iter(parts)
        first = next(parts, None)
        if first is None:
            return
        song = Spool(first.shape[1], chain([first], parts))
        yield from self.causal.pieces(song, rate) if self.causal else self._in_segments(song, rate)

    def stream(self, rate: int, channels: int) -> FrameStream | ChunkStream:
        """For audio that has no end in sight. Segments then lie within each chunk."""
        if self.causal:
            return FrameStream(self.causal, rate, channels)
        return ChunkStream(lambda chunk: self.separate(chunk, rate), rate, self.speakers)

    def raw(self, mixture: Audio, rate: int) -> list[Stems]:
        """Every member's estimates, from which `finish` makes the stems of any blend and filter."""
        return [estimator.estimate(mixture, rate) for estimator in self.estimators]

    def finish(self, raw: Sequence[Sources], mixture: Audio, rate: int) -> Stems:
        def process(chunk: slice) -> np.ndarray:
            return self._filtered(self._blended(raw, chunk), mixture[chunk], rate)

        return on_disk(process, len(mixture), rate)

    def finish_each(
        self, raw: Sequence[Sources], mixture: Audio, rate: int, filters: list[FilterSettings]
    ) -> list[Stems]:
        """`finish` under each of the filters, which have the same window."""

        def process(chunk: slice) -> Named:
            stems = self.under_each(filters, raw, mixture[chunk], rate, chunk)
            return ((str(number), next(stems)) for number in range(len(filters)))

        return list(each_on_disk(process, len(mixture), rate).values())

    def under_each(
        self,
        filters: list[FilterSettings],
        raw: Sequence[Sources],
        mixture: np.ndarray,
        rate: int,
        chunk: slice = slice(None),
    ) -> Iterator[np.ndarray]:
        """The stems of a chunk, whose `mixture` is given. `raw` is blended at once, and let go."""
        blended = self._blended(raw, chunk)
        device = self.estimators[0].device
        return filter_each(blended, mixture, rate, filters, self._bandwidth, device)

    def _blended(self, raw: Sequence[Sources], chunk: slice) -> np.ndarray:
        used = np.flatnonzero(self.weights.any(1)).tolist()
        return blend([raw[index][:, chunk] for index in used], self.weights[used], self.speakers)

    @property
    def _segmented(self) -> dict[int, SegmentedEstimator | CausalEstimator]:
        """The members with weight that go through a song in their own steps, and not in chunks."""
        return {
            index: member
            for index, member in enumerate(self.estimators)
            if isinstance(member, SegmentedEstimator | CausalEstimator)
            and self.weights[index].any()
        }

    def _in_segments(self, mixture: Audio, rate: int) -> Iterator[np.ndarray]:
        """The blend of those members goes into the chunks as further channels of the mixture."""
        members = self._segmented
        channels = mixture.shape[1]
        streams = [reblocked(member.pieces(mixture, rate), BLOCK) for member in members.values()]
        wide = (
            np.concatenate([block, *blend(raw, self.weights[list(members)], self.speakers)], 1)
            for block, *raw in zip(blocks(mixture), *streams, strict=True)
        )

        def process(chunk: np.ndarray) -> np.ndarray:
            own, *made = np.split(chunk, chunk.shape[1] // channels, 1)
            return self._chunk(np.ascontiguousarray(own), rate, np.stack(made))

        return streamed(process, wide, rate, self.speakers, busy=True)

    def _chunk(self, mixture: np.ndarray, rate: int, made: np.ndarray | None = None) -> np.ndarray:
        """A member without weight does not run, and members of one rate are resampled as one."""
        used = [i for i in np.flatnonzero(self.weights.any(1)) if i not in self._segmented]
        parts = [] if made is None else [made]
        rates = sorted({self.estimators[index].rate for index in used})
        groups = [[index for index in used if self.estimators[index].rate == own] for own in rates]
        for members in [[index] for index in used] if self.speakers else groups:
            first = self.estimators[members[0]]
            audio = resample(mixture, rate, first.rate)
            total = first.silence(audio)
            for index in members:
                self.estimators[index].add_to(total, audio, self.weights[index])
            part = resample_stems(total, first.rate, rate, len(mixture))
            parts.append(np.asarray(matched(part, parts[0], self.speakers)) if parts else part)
        return _contiguous(self._filtered(sum(parts[1:], parts[0]), mixture, rate, spare=True))

    def _filtered(
        self, blended: np.ndarray, mixture: np.ndarray, rate: int, spare: bool = False
    ) -> np.ndarray:
        device = self.estimators[0].device
        return filter_stems(blended, mixture, rate, self.filter, self._bandwidth, device, spare)

    @property
    def _bandwidth(self) -> float:
        """The band in which every source has an estimate from some member."""
        rates = np.array(
            [np.inf if isinstance(e, CausalEstimator) else e.rate for e in self.estimators]
        )
        return np.where(self.weights > 0, rates[:, None], 0).max(0).min() / 2


def _contiguous(stems: np.ndarray) -> np.ndarray:
    """Stems whose channels each lie in one piece -> contiguous stems, in the same memory."""
    planes = stems.transpose(0, 2, 1)
    if not planes.flags.c_contiguous:
        return np.ascontiguousarray(stems)
    woven = planes.reshape(stems.shape)
    for own, target in zip(planes, woven, strict=True):
        interleaved(own.copy().T, out=target)
    return woven


def load_system(folder: Path, manifest: BundleManifest, device: torch.device) -> System:
    estimators = [load_estimator(folder, manifest, member, device) for member in manifest.members]
    weights = np.array([member.weights for member in manifest.members])
    return System(estimators, weights, manifest.filter)


def checked_class(folder: Path, member: Member) -> type[Network]:
    """A bundle can name a registered kind of network, and never any code."""
    kind = member.network.get("kind")
    if not is_kind(kind):
        raise StemloomError(
            f"{folder / MANIFEST_NAME}: '{member.name}' is of an unknown kind, '{kind}'. Install "
            "the package that registers it, or upgrade Stemloom."
        )
    return network_class(str(kind))


def load_estimator(
    folder: Path, manifest: BundleManifest, member: Member, device: torch.device
) -> Estimator:
    if (checked_class(folder, member).scope == "all") != (len(member.files) == 1):
        raise damaged(folder / MANIFEST_NAME, "members and sources do not match")
    networks = [
        _load(folder / name, manifest, member, device) if name else None for name in member.files
    ]
    if isinstance(networks[0], WaveformNetwork):
        passed = member.bfloat16 is not None and member.bfloat16.passed
        return SegmentedEstimator(networks[0], manifest.rate, device, manifest.mixed and passed)
    if isinstance(networks[0], Causal):
        return CausalEstimator(networks[0], manifest.rate, device)
    return Estimator(networks, manifest.rate, device, manifest.mixed)


def _load(path: Path, manifest: BundleManifest, member: Member, device: torch.device) -> Network:
    """Ours are built with no memory. Other projects' modules compute tables as they are built."""
    foreign = issubclass(network_class(member.network["kind"]), WaveformNetwork)
    try:
        with torch.random.fork_rng(devices=[]) if foreign else torch.device("meta"):
            network = build_network(
                member.network, manifest.channels, len(manifest.sources), manifest.rate
            )
        weights = load_file(path)
        shapes = network.state_dict()
        if any(key not in weights or weights[key].shape != shapes[key].shape for key in shapes):
            raise RuntimeError("checked first, as the manifest's sizes may be huge")
        if not foreign:  # assigned, since `to_empty` imports sympy, which is slow and large
            weights |= {k: weights[k].to(device, v.dtype, copy=True) for k, v in shapes.items()}
        network.load_state_dict(weights, assign=not foreign)
        network.speakers = speakers_among(manifest.sources)
    except StemloomError:
        raise
    except (ValueError, TypeError, SafetensorError, RuntimeError) as error:
        raise damaged(path, "it does not fit the manifest") from error
    return network


def open_system(folder: Path, device: str) -> System:
    return load_system(folder, read_bundle(folder), pick_device(device))
