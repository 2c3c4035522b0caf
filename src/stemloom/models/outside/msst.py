"""BS-RoFormer, Mel-RoFormer, SCNet and MDX23C, run as Music-Source-Separation-Training does.

pymss-core's modules are built so that they compute what MSST's do, in bfloat16 too.
"""

from collections.abc import Callable, Iterable
from functools import partial
from types import SimpleNamespace
from typing import Any, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn
from torch.nn.functional import pad
from torch.utils.checkpoint import checkpoint

from stemloom.models.outside.extras import from_extra
from stemloom.models.outside.msst_arguments import Architecture, completed
from stemloom.models.outside.shortcuts import add_shortcut, fusion_of_one_copy, in_slices
from stemloom.models.waveform import Read, WaveformNetwork, WaveformSettings
from stemloom.support.errors import StemloomError


class MsstSettings(WaveformSettings):
    architecture: Architecture
    inference_batch: int = Field(1, ge=1)  # in MSST, the segments of a batch share their fades

    @model_validator(mode="after")
    def _known_arguments(self) -> Self:
        completed(self.architecture, self.module, "module")
        return self


class Msst(WaveformNetwork):
    settings_class = MsstSettings
    settings: MsstSettings
    traceable = False
    mostly_products = True

    def build(self) -> nn.Module:
        architecture = self.settings.architecture
        self.arguments = completed(architecture, self.settings.module, "module")
        self.channels = 2 if architecture == "mdx23c" else min(self.channels, 2)
        try:
            if architecture == "scnet":
                module = _scnet(self.arguments, self.heads, self.channels)
            elif architecture == "mdx23c":
                module = _mdx23c(self.arguments, self.heads)
            else:
                module = _roformer(architecture, dict(self.arguments), self.heads, self.channels)
        except (AssertionError, RuntimeError, ValueError) as error:
            cause = str(error).partition("\n")[0][:200] or "its sizes do not fit each other"
            raise StemloomError(
                f"{architecture}: cannot be built ({cause}). Correct network.module, or the "
                "section 'model' of the YAML that is imported."
            ) from error
        module.register_load_state_dict_post_hook(_clear_caches)
        return module

    def train(self, mode: bool = True) -> Self:
        _clear_caches(self.module)
        return super().train(mode)

    def call(self, mixture: Tensor) -> Tensor:
        examples, channels, samples = mixture.shape
        if self.settings.architecture == "scnet":  # torch warns of a window that is left out
            window = mixture.new_ones(self.arguments["win_size"])
            vars(self.module)["stft_config"]["window"] = window
        heads = self.module(pad(mixture, (0, self._fitting(samples) - samples)))
        return heads.reshape(examples, self.heads, channels, -1)[..., :samples]

    def _fitting(self, samples: int) -> int:
        """The least length from `samples` on that the module takes."""
        own = self.arguments
        n_fft = own.get("stft_n_fft") or own.get("nfft") or own["n_fft"]
        samples = max(samples, n_fft // 2 + 1)
        if self.settings.architecture != "mdx23c":
            return samples
        hop = own["hop_length"]
        frames = own["scale"][0] ** own["num_scales"]
        return samples + -(samples + hop) % (frames * hop)

    def _layout(self, samples: int) -> tuple[int, int]:
        """The step, and how much of the song is mirrored at each of its ends."""
        length = self.settings.segment
        step = max(1, int(length * (1 - self.settings.overlap) + 1e-6))
        border = length - step if samples > 2 * (length - step) else 0
        return step, border

    def segment_starts(self, samples: int) -> list[int]:
        """MSST goes on through the mirrored end, and throws those segments away."""
        step, border = self._layout(samples)
        return list(range(-border, samples, step))

    def separate_segment(self, read: Read, samples: int, start: int) -> tuple[Tensor, Tensor]:
        length = self.settings.segment
        border = self._layout(samples)[1]
        places = torch.arange(start, min(start + length, samples + border)).abs()
        places = torch.minimum(places, 2 * (samples - 1) - places)
        first = int(places.min())
        part = read(first, int(places.max()) + 1)[:, places - first]
        mode = "reflect" if len(places) > length // 2 else "constant"
        heads = self(pad(part, (0, length - len(places)), mode)[None])[0]
        return heads, self._fades(samples, start).to(heads.device)

    def _fades(self, samples: int, start: int) -> Tensor:
        """MSST leaves a fade out by where the last segment of the batch lies."""
        step, border = self._layout(samples)
        batch = self.settings.inference_batch
        count = -(-(samples + 2 * border) // step)
        last = min(((start + border) // step // batch + 1) * batch, count) - 1
        window = torch.ones(self.settings.segment)
        fade = self.settings.segment // 10
        if last > 0:
            window[:fade] = torch.linspace(0, 1, fade)
        if last == 0 or last < count - 1:
            window[-fade:] = torch.linspace(1, 0, fade)
        return window

    @classmethod
    def packages(cls, kind: str) -> tuple[str, ...]:
        return ("pymss-core",)


def _clear_caches(module: nn.Module, *_: Any) -> None:
    """pymss-core keeps values that it derived from the weights, and never looks at those again."""
    from_extra("pymss_core.runtime_cache", "msst").clear_model_runtime_caches(module)


def _roformer(architecture: str, arguments: dict[str, Any], heads: int, channels: int) -> nn.Module:
    package = from_extra("pymss_core.modules.bs_roformer", "msst")
    recomputed = arguments.pop("use_torch_checkpoint")
    make = package.BSRoformer
    if architecture == "mel_band_roformer":
        make = partial(
            package.MelBandRoformer,
            mlp_hidden_layers=arguments["mask_estimator_depth"],  # it would build one too few
            match_input_audio_length=True,
        )
    module = make(**arguments, num_stems=heads, stereo=channels == 2)
    for part in (module.band_split, *module.mask_estimators):
        part.use_grouped_forward = False  # that would keep a second copy of their weights
    projections = [part for name, part in module.named_modules() if name.endswith(".to_qkv")]
    _end_in_float32([*projections, *module.mask_estimators])
    for transformer in (each for layer in module.layers for each in layer):
        add_shortcut(transformer, in_slices)
        if recomputed:
            transformer.forward = partial(_recomputed, transformer.forward)
    return module


def _scnet(arguments: dict[str, Any], heads: int, channels: int) -> nn.Module:
    sizes = {"dims": [2 * channels, *arguments["dims"][1:]], "audio_channels": channels}
    make = from_extra("pymss_core.modules.scnet", "msst").SCNet
    module = make(sources=list(range(heads)), **arguments | sizes)
    _end_in_float32([module.decoder[-1][1]])
    for fusion, _ in module.decoder:
        add_shortcut(fusion, fusion_of_one_copy)
    return module


def _mdx23c(arguments: dict[str, Any], heads: int) -> nn.Module:
    config = SimpleNamespace(
        model=SimpleNamespace(**arguments),
        audio=SimpleNamespace(**arguments | {"num_channels": 2}),
        training=SimpleNamespace(instruments=range(heads), target_instrument=None),
    )
    module = from_extra("pymss_core.modules.mdx23c_tfc_tdf_v3", "msst").TFC_TDF_net(config)
    _end_in_float32([module.final_conv])
    return module


def _end_in_float32(parts: Iterable[nn.Module]) -> None:
    """What follows them works on complex numbers, of which bfloat16 has none."""
    for part in parts:
        part.register_forward_hook(_as_float32)


def _as_float32(module: nn.Module, inputs: object, output: Tensor) -> Tensor:
    return output.float()


def _recomputed(forward: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return checkpoint(forward, x, use_reentrant=False) if torch.is_grad_enabled() else forward(x)
