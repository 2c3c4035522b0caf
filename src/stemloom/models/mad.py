"""MaD (Mimilakis et al., 2018): a recurrent masker, a dense denoiser and their losses."""

from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from stemloom.models.base import LEVEL_FLOOR, Batch, FeatureSettings, Network
from stemloom.models.features import absolute, downmix, with_magnitude

EPSILON = 1e-6
_BANDS = 24
_EXPONENT = 0.9
_BELOW_DB = 27.0  # per Bark that a masked band lies below its masker
_ABOVE_DB = 12.0
_OFFSET_DB = 23.5  # between a masker and the threshold in its own band
_L1_WEIGHT = 1e-4
_QUIETEST = 0.1  # the least masking threshold, relative to the mixture's RMS magnitude
_SEQUENCES_AT_ONCE = 64


def mean_squared(estimate: Tensor, target: Tensor) -> Tensor:
    """Equation 5. Here and below, magnitudes are (sequences, frames, bins)."""
    return (estimate - target).square().mean()


def kullback_leibler(estimate: Tensor, target: Tensor) -> Tensor:
    """Equation 6."""
    terms = target * torch.log((target + EPSILON) / (estimate + EPSILON)) - target + estimate
    return terms.abs().sum((1, 2)).mean()


def noise_to_mask(estimate: Tensor, target: Tensor, inverse_threshold: Tensor) -> Tensor:
    """Equation 7, in dB. `inverse_threshold` is an energy."""
    ratio = ((estimate - target).square() * inverse_threshold).mean((1, 2))
    return (10 * torch.log10(ratio + EPSILON)).mean()


def twin_distance(forward_states: Tensor, twin_states: Tensor) -> Tensor:
    """Equation 9, after the affine map. It moves the forward states alone."""
    return (forward_states - twin_states.detach()).norm(dim=2).sum(1).mean()


def bark(hertz: Tensor) -> Tensor:
    return 6 * torch.asinh(hertz / 600)


class MaskingModel:
    """A masking threshold from Bark bands, spread by non-linear superposition.

    The paper gives the number of bands and the exponent. The spreading is the usual triangle.
    """

    def __init__(self, bins: int, rate: int) -> None:
        scale = bark(torch.linspace(0, rate / 2, bins))
        centres = torch.linspace(0, float(scale[-1]), _BANDS)
        distance = scale[:, None] - centres
        # RASTA's critical bands: flat for one Bark, with skirts of 1 and 2.5 decades per Bark.
        self.to_bands = 10 ** torch.minimum(distance + 0.5, -2.5 * (distance - 0.5)).clamp(max=0)
        # An approximate pseudo-inverse, which takes a flat spectrum back to itself.
        self.to_bins = (self.to_bands / (self.to_bands @ self.to_bands.sum(0))[:, None]).T
        above = centres - centres[:, None]
        drop = _OFFSET_DB + torch.maximum(_ABOVE_DB * above, -_BELOW_DB * above)
        self.spreading = 10 ** (-drop / 20 * _EXPONENT)

    def threshold(self, magnitude: Tensor) -> Tensor:
        """(..., bins) -> the magnitudes below which an error is masked."""
        bands = magnitude @ self.to_bands.to(magnitude)
        spread = (bands**_EXPONENT @ self.spreading.to(magnitude)) ** (1 / _EXPONENT)
        return spread @ self.to_bins.to(magnitude)

    def inverse_threshold(self, target: Tensor, mixture: Tensor) -> Tensor:
        """What `noise_to_mask` weighs the squared error by."""
        return (self.threshold(target) + _QUIETEST * _rms(mixture)) ** -2


class MadSettings(FeatureSettings):
    encoder_bins: int = Field(744, ge=1)
    context: int = Field(10, ge=0)
    sequence: int = Field(40, ge=1)
    hidden: int | None = Field(None, ge=1)
    divisor: float = Field(1, gt=0)
    twin_weight: float = Field(0.5, ge=0)
    denoiser_decay: float = Field(1e-4, ge=0)

    @model_validator(mode="after")
    def _within_the_spectrum(self) -> Self:
        if self.encoder_bins > self.bins:
            raise ValueError(f"encoder_bins must be at most the {self.bins} bins of the STFT.")
        return self


class Decoder(nn.Module):
    """RNN_dec and FNN_M."""

    def __init__(self, width: int, bins: int) -> None:
        super().__init__()
        self.rnn = _gru(width, bidirectional=False)
        self.mask = _filter_layer(width, bins, 0.5)

    def forward(self, encoded: Tensor) -> tuple[Tensor, Tensor]:
        states = self.rnn(encoded)[0]
        return torch.relu(self.mask(states)).float(), states.float()


class Mad(Network):
    settings_class = MadSettings
    settings: MadSettings
    scope = "pair"
    traceable = False
    losses = ("kl_twin", "kl_l1", "mse", "nmr")

    def __init__(self, settings: MadSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        self.context = settings.context
        hidden = settings.hidden or settings.bins // 2
        self.encoder = _gru(settings.encoder_bins, bidirectional=True)
        self.decoder = Decoder(2 * settings.encoder_bins, settings.bins)
        self.denoiser_in = nn.Linear(settings.bins, hidden)
        self.denoiser_out = _filter_layer(hidden, settings.bins, 1.0)

    def separate(self, mixture: Tensor) -> Tensor:
        """Each channel is cut into sequences, and padded so that no frame is dropped."""
        magnitude = absolute(mixture)
        length = self.settings.sequence
        frames = mixture.shape[1]
        padded = nn.functional.pad(magnitude, (0, 0, self.context, self.context + -frames % length))
        sequences = padded.unfold(1, length + 2 * self.context, length).transpose(2, 3)
        parts = [self(part) for part in sequences.flatten(0, 1).split(_SEQUENCES_AT_ONCE)]
        estimate = torch.cat(parts).reshape(len(mixture), -1, mixture.shape[2])[:, :frames]
        return with_magnitude(mixture, magnitude, estimate)[None]

    def forward(self, mixture: Tensor) -> Tensor:
        """Magnitudes (sequences, frames, bins) -> the source's, without the context frames."""
        level = self._level(mixture)
        mask, _ = self.decoder(self._encode(mixture / level))
        return self._denoise(mask * self._trim(mixture) / level) * level

    def prepare_training(self, loss: str, rate: int) -> None:
        """The twin is made last, so a seed gives the same start under every objective."""
        super().prepare_training(loss, rate)
        self.masking = MaskingModel(self.settings.bins, rate)
        if loss == "kl_twin":
            width = 2 * self.settings.encoder_bins
            self.twin = Decoder(width, self.settings.bins)
            self.twin_affine = nn.Linear(width, width)

    def weights(self) -> dict[str, Tensor]:
        return {key: value for key, value in self.state_dict().items() if key[:4] != "twin"}

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        magnitude = absolute(downmix(mixture))
        level = self._level(magnitude)
        magnitude = magnitude / level
        target = self._trim(absolute(downmix(sources[:, 0]))) / level
        if self.objective != "nmr":
            return magnitude, target
        return magnitude, target, self.masking.inverse_threshold(target, magnitude)

    def loss(self, batch: Batch) -> Tensor:
        """Equation 4. Validation takes the denoiser's term alone."""
        mixture, *wanted = batch
        encoded = self._encode(mixture)
        centre = self._trim(mixture)
        mask, states = self.decoder(encoded)
        total = self._error(self._denoise(mask * centre), *wanted)
        if not self.training:
            return total
        total = total + self._error(mask * centre, *wanted)
        if self.objective == "kl_l1":
            total = total + _L1_WEIGHT * self.decoder.mask.weight.abs().sum()  # equation 8
        if self.objective == "kl_twin":
            twin_mask, twin_states = (part.flip(1) for part in self.twin(encoded.flip(1)))
            distance = twin_distance(self.twin_affine(states).float(), twin_states)
            total = total + self._error(twin_mask * centre, *wanted)
            total = total + self.settings.twin_weight * distance
        return total + self.settings.denoiser_decay * self.denoiser_out.weight.square().sum()

    def _error(self, estimate: Tensor, *wanted: Tensor) -> Tensor:
        if self.objective == "nmr":
            return noise_to_mask(estimate, *wanted)
        if self.objective == "mse":
            return mean_squared(estimate, *wanted)
        return kullback_leibler(estimate, *wanted)

    def _level(self, mixture: Tensor) -> Tensor:
        level = _rms(mixture) if self.settings.features == "log" else mixture.new_ones(())
        return level * self.settings.divisor

    def _trim(self, frames: Tensor) -> Tensor:
        return frames[:, self.context : frames.shape[1] - self.context]

    def _encode(self, mixture: Tensor) -> Tensor:
        low = self.settings.compress(mixture[..., : self.settings.encoder_bins])
        return self._trim(self.encoder(low)[0] + low.repeat(1, 1, 2))

    def _denoise(self, masked: Tensor) -> Tensor:
        hidden = torch.relu(self.denoiser_in(self.settings.compress(masked)))
        return torch.relu(self.denoiser_out(hidden)).float() * masked


def _rms(magnitude: Tensor) -> Tensor:
    return magnitude.square().mean((1, 2), keepdim=True).sqrt() + LEVEL_FLOOR


def _gru(width: int, bidirectional: bool) -> nn.GRU:
    gru = nn.GRU(width, width, batch_first=True, bidirectional=bidirectional)
    for name, weight in gru.named_parameters():
        if name.startswith("weight_hh") and not weight.is_meta:
            for gate in weight.detach().chunk(3):
                nn.init.orthogonal_(gate)
    return gru


def _filter_layer(inputs: int, bins: int, start: float) -> nn.Linear:
    """Its ReLU starts open: a bin whose filter is zero gets no gradient."""
    layer = nn.Linear(inputs, bins)
    nn.init.constant_(layer.bias, start)
    return layer
