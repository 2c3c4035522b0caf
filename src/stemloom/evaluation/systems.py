"""The systems that a run scores: the model, its parts, other filters and the baselines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from stemloom.audio.signals import Audio, Sources, Stems, computed, total
from stemloom.audio.stft import analyse, synthesise
from stemloom.evaluation.scores import BOUNDS, CURVE_MARK, PAPER, PARENT, is_main
from stemloom.filters.stems import FILTERS, UNFILTERED, FilterSettings
from stemloom.filters.wiener import share_by_power
from stemloom.separation.blending import blend
from stemloom.separation.bundle import BundleManifest, read_bundle
from stemloom.separation.chunking import on_disk
from stemloom.separation.estimator import Estimator
from stemloom.separation.system import System, load_estimator, load_system

Labelled = Iterator[tuple[str, Stems]]


class Systems:
    """With `main_only`, no system is made that the report would not show.

    Each of `parents` is a bundle, and the model's source that each of its own has become.
    """

    def __init__(
        self,
        bundle: Path,
        manifest: BundleManifest,
        device: torch.device,
        main_only: bool,
        parents: Sequence[tuple[Path, dict[str, str]]] = (),
    ) -> None:
        self.sources = manifest.sources
        self.parents = {}
        for number, (folder, pairs) in enumerate(parents, 1):
            parent = read_bundle(folder)
            label = f"{PARENT}-{number}" if parents[1:] else PARENT
            self.parents[label] = (
                load_system(folder, parent, device),
                [*map(pairs.get, parent.sources)],
            )
        self.main_only = main_only
        self.system = load_system(bundle, manifest, device)
        self.members = [member.name for member in manifest.members]
        self.baselines = {
            member.name: load_estimator(bundle, manifest, member, device)
            for member in manifest.baselines
        }
        self.kind = self.system.filter.kind
        self.model = f"{'blend' if len(self.members) > 1 else self.members[0]}+{self.kind}"
        self.paper = None
        if manifest.paper_weights:
            weights = np.array(manifest.paper_weights)
            filtering = manifest.filter.as_in_paper()
            self.paper = replace(self.system, weights=weights, filter=filtering)
        self.before_blend = []  # filters that are also tried there: the model's and the paper's
        if len(self.members) > 1 and not main_only:
            self.before_blend = [self.kind, "mwf"] if self.paper else [self.kind]

    def is_main(self, label: str) -> bool:
        """Whether the report shows this system."""
        return CURVE_MARK not in label and is_main(label, self.kind, [*self.members, "blend"])

    def in_full(self, label: str) -> bool:
        """Whether it gets ISR, SIR and SAR, which cost many times what SDR does."""
        return CURVE_MARK not in label and not (self.main_only and label in BOUNDS)

    def estimates(self, mixture: Audio, references: Sources, rate: int) -> Labelled:
        """Each network runs once for all the filters and blends."""
        yield "mixture", mixture_baseline(mixture, len(references))
        for label, (parent, became) in self.parents.items():
            paired = list(zip(became, parent.separate_on_disk(mixture, rate), strict=True))
            yield label, Stems([total([x for to, x in paired if to == s]) for s in self.sources])
        for name, estimator in self.baselines.items():
            own = estimator.estimate(mixture, rate)
            yield f"{name}+none", self._unfiltered(estimator, own, mixture, rate)
        raw = self.system.raw(mixture, rate)
        filtered = {kind: list[Stems]() for kind in self.before_blend if kind not in UNFILTERED}
        kinds = list[str](dict.fromkeys([self.kind] if self.main_only else [*FILTERS, self.kind]))
        filters = [self.system.with_filter(kind).filter for kind in kinds]
        for index, name in enumerate(self.members):
            estimator = self.system.estimators[index]
            for view, estimates in estimator.views(mixture, rate).items():
                label = f"{name}.{view}" + ("" if CURVE_MARK in view else "+none")
                if self.is_main(label) or not self.main_only:
                    yield label, self._unfiltered(estimator, estimates, mixture, rate)
            alone = self.system.with_only(index).finish_each(raw, mixture, rate, filters)
            for kind, stems in zip(kinds, alone, strict=True):
                if kind in filtered:
                    filtered[kind].append(stems)
                yield f"{name}+{kind}", stems
            del alone
        # Blended now, so that the members' stems leave the disk.
        reverse = {f"{k}+blend": self._blended(filtered.pop(k), rate) for k in list(filtered)}
        if len(self.members) > 1:
            labels = [f"blend+{kind}" for kind in kinds]
            yield from zip(
                labels, self.system.finish_each(raw, mixture, rate, filters), strict=True
            )
        yield from reverse.items()
        if self.paper:
            yield PAPER, self.paper.finish(raw, mixture, rate)
        yield "oracle", oracle_baseline(mixture, references, rate)

    def _blended(self, members: list[Stems], rate: int) -> Stems:
        def process(chunk: slice) -> np.ndarray:
            parts = [stems[:, chunk] for stems in members]
            return blend(parts, self.system.weights, self.system.speakers)

        return on_disk(process, members[0].shape[1], rate)

    def _unfiltered(self, estimator: Estimator, raw: Stems, mixture: Audio, rate: int) -> Stems:
        alone = System([estimator], np.ones((1, len(raw))), self.system.filter)
        return alone.with_filter("none").finish([raw], mixture, rate)


def mixture_baseline(mixture: Audio, sources: int) -> Stems:
    """Each source is an equal share of the mixture, as in table 1 of Uhlich et al. (2017)."""
    return Stems([computed(lambda block: block / sources, mixture)] * sources)


def oracle_baseline(mixture: Audio, references: Sources, rate: int) -> Stems:
    """The mixture under a power ratio mask that is computed from the true stems."""
    n_fft = FilterSettings().n_fft(rate)  # fixed, so that the row compares across runs
    hop = n_fft // 4

    def masked(chunk: slice) -> np.ndarray:
        mixed = torch.tensor(mixture[chunk].T)
        whole = analyse(mixed, n_fft, hop)
        images = analyse(torch.tensor(references[:, chunk].transpose(0, 2, 1)), n_fft, hop)
        share_by_power(images.numpy(), whole.numpy(), 1e-20, images.numpy())
        return synthesise(images, n_fft, hop, mixed.shape[1]).numpy().transpose(0, 2, 1)

    return on_disk(masked, len(mixture), rate)
