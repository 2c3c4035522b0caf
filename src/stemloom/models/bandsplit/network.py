"""Bands of the spectrum become vectors, which are modelled along time and frequency in turn.

It takes one channel at a time, or the mid and the side of all, so a network serves audio with any
number of them. The side's masks and training targets follow the mid's along the axis of frames.
"""

from collections.abc import Iterable, Iterator

import torch
from torch import Tensor, nn

from stemloom.audio.stft import frame_runs
from stemloom.models.bandsplit import inputs, layers, losses
from stemloom.models.bandsplit.cells import cell_sizes, spread
from stemloom.models.bandsplit.settings import BandSplitSettings
from stemloom.models.base import LEVEL_FLOOR, Batch, Network
from stemloom.models.features import triangle

_DILATIONS = (1, 2, 4, 8)


class BandSplit(Network):
    settings_class = BandSplitSettings
    settings: BandSplitSettings
    scope = "all"
    losses = losses.LOSSES

    def __init__(self, settings: BandSplitSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        self.mono = not settings.stereo
        self.real = settings.mask == "real"
        widths, self.treble = settings.widths()
        self.treble_bin = sum(cell_sizes(settings.bins, settings.fine_bins)[: sum(widths)])
        if self.treble:
            widths.append(self.treble)
        self.features = inputs.feature_count(settings)
        self.routes = settings.routes or list(range(outputs))
        if set(self.routes) != set(range(outputs)):
            raise ValueError(f"routes {self.routes} do not fit {outputs} sources")
        values = len(self.routes) * (1 if self.real else 2)
        self.split = layers.Split(widths, self.features, settings.width)
        self.blocks = nn.ModuleList(
            block for number in range(settings.layers) for block in self._layer(number, len(widths))
        )
        self.merge = layers.Merge(widths, values, settings.width)
        self.weigh = None
        self.cues: nn.Module = nn.Identity()
        if settings.stereo == "mid-side":
            cues = inputs.cue_count(settings)
            if settings.learns_cues:
                self.cues = layers.LearntCues(sum(widths), cues, settings.learnt_cues)
                cues = settings.learnt_cues
            self.weigh = layers.Weigh(widths, cues, 2 * values, settings.width)
            self.split.ignore_last_feature()  # so a network that learnt on mono suits stereo

    def forward(self, features: Tensor, side: bool = False) -> Tensor:
        """Masks (examples, frames, sources, cells), which add up to one."""
        states = self.split(features[:, :, : self.features])
        for block in self.blocks:
            states = states + block(states)
        output = self.merge(states).float()
        if self.weigh:
            cues = self.cues(features[:, :, self.features :])
            common, own = self.weigh(states, cues).float().chunk(2, 2)
            output = output + common
            output = torch.cat([output, output + own], 1) if side else output
        if self.real:
            return self._routed(output.softmax(2))
        real, imaginary = (part - part.mean(2, True) for part in output.chunk(2, 2))
        return torch.complex(self._routed(real + 1 / len(self.routes)), self._routed(imaginary))

    def _routed(self, masks: Tensor) -> Tensor:
        """A network that has learnt other sources keeps their masks, and sums those of a source."""
        if not self.settings.routes:
            return masks
        own = [[i for i, to in enumerate(self.routes) if to == j] for j in range(self.outputs)]
        return torch.stack([masks[:, :, heads].sum(2) for heads in own], 2)

    def separate(self, mixture: Tensor) -> Tensor:
        """Sequences overlap by a quarter, and each counts least at its ends."""
        frames = mixture.shape[1]
        length = self.settings.sequence
        if length is None or frames <= length:
            return next(self._masked(mixture))
        fade = triangle(length, mixture.device)[:, None]
        total = mixture.new_zeros(self.outputs, *mixture.shape)
        weight = fade.new_zeros(frames, 1)
        for start in [*range(0, frames - length, length - length // 4), frames - length]:
            span = slice(start, start + length)
            total[:, :, span] += next(self._masked(mixture[:, span])) * fade
            weight[span] += fade
        return total.div_(weight)

    def separate_in_blocks(self, mixture: Tensor) -> Iterator[Tensor]:
        if self.settings.sequence:
            return super().separate_in_blocks(mixture)
        return self._masked(mixture, frame_runs(mixture, self.outputs))

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        """Of the first channel or side, which `swap_channels` or `mono` makes a random one."""
        settings = self.settings
        if self.weigh:
            parts = inputs.mid_and_sides(mixture)
            features, norms = inputs.of_mid_and_sides(parts, settings, self.treble)
            own = parts[:, :2].flatten(1, 2)
            norm = norms[:, :2].flatten(1, 2)
            stems = inputs.mid_and_sides(sources, most=1).flatten(2, 3)
        else:
            own = mixture[:, 0]
            stems = sources[:, :, 0]
            features, norm = inputs.of_channel(own, mixture, settings)
        norm = norm[:, :, None]
        own = own[:, :, None]
        stems = stems.transpose(1, 2)
        gain = 1 / (norm.square().mean((1, 3), True).sqrt() + LEVEL_FLOOR)
        if self.objective == "waveform":
            return features, own * gain, stems * gain
        along, *rests = losses.projections(
            own, stems, norm, settings.fine_bins, self.real, self.objective == "l1"
        )
        if self.objective == "sdr" and self.treble and settings.treble_weight:
            treble = stems[..., self.treble_bin :], along[..., -self.treble :]
            rests.append(losses.mean_rest(*treble))
        return features, norm * gain, (along * gain).contiguous(), *(r * gain**2 for r in rests)

    def loss(self, batch: Batch) -> Tensor:
        frames = batch[0].shape[1]
        settings = self.settings
        mask = self(batch[0], side=batch[1].shape[1] > frames)
        if self.objective == "waveform":
            error = spread(mask, settings.bins, settings.fine_bins) * batch[1] - batch[2]
            return losses.waveform_loss(error.unflatten(1, (-1, frames)).flatten(0, 1), settings)
        loss = losses.spectral_loss(self.objective, mask, *batch[1:4])
        if not batch[4:]:
            return loss
        mask, norm, along = (values[..., -self.treble :] for values in (mask, *batch[1:3]))
        return loss + settings.treble_weight * losses.treble_loss(mask, norm, along, batch[4])

    def _masked(self, mixture: Tensor, runs: Iterable[slice] = (slice(None),)) -> Iterator[Tensor]:
        """The sources' spectra in those runs of frames."""
        settings = self.settings
        if self.weigh:
            parts = inputs.mid_and_sides(mixture)
            features, _ = inputs.of_mid_and_sides(parts[None], settings, self.treble)
            mid, mask = self(features, side=True).permute(2, 0, 1, 3).chunk(2, 2)
        else:
            mask = self(inputs.of_channel(mixture, mixture[None], settings)[0]).permute(2, 0, 1, 3)

        def of_bins(cells: Tensor) -> Tensor:
            return spread(cells.to(mixture.dtype), settings.bins, settings.fine_bins)

        for run in runs:
            stems = of_bins(mask[:, :, run]) * mixture[:, run]
            if self.weigh:  # mid * mean + side * (channel - mean), with one product fewer
                stems.addcmul_(of_bins(mid[:, :, run] - mask[:, :, run]), parts[0, run])
            yield stems

    def _layer(self, number: int, bands: int) -> tuple[nn.Module, nn.Module]:
        """A block along time, and one across the bands."""
        settings = self.settings
        width = settings.width
        hidden = settings.hidden
        last = number == settings.layers - 1
        if settings.blocks == "recurrent":
            return layers.Recurrent(width, hidden, axis=2), layers.Recurrent(width, hidden, axis=0)
        return (
            layers.TimeConvolution(width, hidden, _DILATIONS[number % len(_DILATIONS)]),
            layers.AcrossBands(width, bands, 2 * hidden, recurrent=last),
        )
