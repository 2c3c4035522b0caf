"""BS-RoFormer, Mel-RoFormer, SCNet and MDX23C, run as Music-Source-Separation-Training does."""

from typing import Any, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn
from torch.nn.functional import pad

from stemloom.models.outside.extras import from_extra
from stemloom.models.outside.msst_arguments import Architecture, completed
from stemloom.models.outside.msst_modules import build_module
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

    def build(self) -> nn.Module:
        architecture = self.settings.architecture
        self.arguments = completed(architecture, self.settings.module, "module")
        self.channels = 2 if architecture == "mdx23c" else min(self.channels, 2)
        try:
            module = build_module(architecture, self.arguments, self.heads, self.channels)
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
        return step, length - step if samples > 2 * (length - step) else 0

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
        (step, border) = self._layout(samples)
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
