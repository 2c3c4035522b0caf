"""The systems that a run scores: the model, its parts, other filters and the baselines."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from stemloom.audio.signals import Audio, Named, Sources, Stems, stretches, total
from stemloom.audio.stft import analyse, synthesise
from stemloom.evaluation.scores import BOUNDS, CURVE_MARK, PAPER, PARENT, is_main
from stemloom.evaluation.tracks import TRUTH
from stemloom.filters.stems import FILTERS, UNFILTERED, FilterSettings, sharing
from stemloom.separation.blending import blend
from stemloom.separation.bundle import BundleManifest, read_bundle
from stemloom.separation.chunking import each_in_pieces
from stemloom.separation.estimator import Estimator
from stemloom.separation.system import System, load_estimator, load_system

_ORACLE_FRAMES = 128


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
            tried = dict.fromkeys([self.kind, "mwf"] if self.paper else [self.kind])
            self.before_blend = [kind for kind in tried if kind not in UNFILTERED]

    def is_main(self, label: str) -> bool:
        """Whether the report shows this system."""
        return CURVE_MARK not in label and is_main(label, self.kind, [*self.members, "blend"])

    def in_full(self, label: str) -> bool:
        """Whether it gets ISR, SIR and SAR, which cost many times what SDR does."""
        return CURVE_MARK not in label and not (self.main_only and label in BOUNDS)

    def pieces(self, mixture: Audio, references: Sources, rate: int) -> Named:
        """Chunk by chunk: the `TRUTH`, which is the references and the mixture, and each system.

        Each network runs once for all the filters and blends.
        """
        parents = {}
        for label, (parent, became) in self.parents.items():
            paired = list(zip(became, parent.separate_on_disk(mixture, rate), strict=True))
            parents[label] = Stems(
                [total([x for to, x in paired if to == s]) for s in self.sources]
            )
        estimators = [*self.baselines.values(), *self.system.estimators]
        whole = {x: x.estimate(mixture, rate) for x in estimators if not x.in_chunks}

        def process(chunk: slice) -> Named:
            truth = Stems([*references, mixture])[:, chunk]
            mixed = truth[-1]

            def raw(estimator: Estimator) -> np.ndarray:
                if estimator in whole:
                    return whole[estimator][:, chunk]
                return estimator.estimate_of(mixed, rate)

            yield TRUTH, truth
            yield "mixture", mixture_baseline(mixed, len(references))
            yield from ((label, stems[:, chunk]) for label, stems in parents.items())
            for name, estimator in self.baselines.items():
                yield f"{name}+none", self._unfiltered(estimator, raw(estimator), mixed, rate)
            yield from self._of_members(list(map(raw, self.system.estimators)), mixed, rate)
            yield "oracle", oracle_baseline(mixed, truth[:-1], rate)

        return each_in_pieces(process, len(mixture), rate, self.system.speakers)

    def _of_members(self, raw: list[np.ndarray], mixture: np.ndarray, rate: int) -> Named:
        reverse = dict[str, np.ndarray]()  # the blend so far of the members after each filter
        kinds = list[str](dict.fromkeys([self.kind] if self.main_only else [*FILTERS, self.kind]))
        filters = [self.system.with_filter(kind).filter for kind in kinds]
        for index, name in enumerate(self.members):
            estimator = self.system.estimators[index]
            for view, estimates in estimator.views_of(mixture, rate):
                label = f"{name}.{view}" + ("" if CURVE_MARK in view else "+none")
                if self.is_main(label) or not self.main_only:
                    yield label, self._unfiltered(estimator, estimates, mixture, rate)
            alone = self.system.with_only(index).under_each(filters, raw, mixture, rate)
            for kind in kinds:
                stems = next(alone)
                if kind in self.before_blend:
                    reverse[kind] = self._added(reverse.get(kind), stems, index)
                yield f"{name}+{kind}", stems
                del stems
            del alone
        blended = self.system.under_each(filters, raw, mixture, rate) if raw[1:] else iter(())
        paper = self.paper and self.paper.under_each([self.paper.filter], raw, mixture, rate)
        if raw[1:]:
            raw.clear()  # they are blended, and large
            yield from ((f"blend+{kind}", next(blended)) for kind in kinds)
        del blended
        yield from ((f"{kind}+blend", reverse.pop(kind)) for kind in self.before_blend)
        if paper:
            yield PAPER, next(paper)

    def _added(self, blended: np.ndarray | None, stems: np.ndarray, member: int) -> np.ndarray:
        own = self.system.weights[[member]]
        if blended is None:
            return blend([stems], own)
        return blend([blended, stems], np.vstack([np.ones_like(own), own]), self.system.speakers)

    def _unfiltered(
        self, estimator: Estimator, raw: np.ndarray, mixture: np.ndarray, rate: int
    ) -> np.ndarray:
        alone = System([estimator], np.ones((1, len(raw))), self.system.filter).with_filter("none")
        return next(alone.under_each([alone.filter], [raw], mixture, rate))


def mixture_baseline(mixture: np.ndarray, sources: int) -> np.ndarray:
    """Each source is an equal share of the mixture, as in table 1 of Uhlich et al. (2017)."""
    return np.broadcast_to(mixture / sources, (sources, *mixture.shape))


def oracle_baseline(mixture: np.ndarray, references: np.ndarray, rate: int) -> np.ndarray:
    """A chunk of the mixture under a power ratio mask that is computed from the true stems."""
    n_fft = FilterSettings().n_fft(rate)  # fixed, so that the row compares across runs
    hop = n_fft // 4
    stems = np.empty_like(references)
    for part in stretches(len(mixture), _ORACLE_FRAMES * hop):  # which stay in the cache
        wide = slice(max(0, part.start - n_fft), part.stop + n_fft)
        mixed = torch.from_numpy(mixture[wide].T)
        images = analyse(torch.from_numpy(references[:, wide].transpose(0, 2, 1)), n_fft, hop)
        mask = sharing(analyse(mixed, n_fft, hop), 1e-20)
        masked = synthesise(images, n_fft, hop, mixed.shape[1], change=mask).transpose(1, 2)
        stems[:, part] = masked[:, part.start - wide.start : part.stop - wide.start].numpy()
    return stems
