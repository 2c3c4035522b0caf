"""Check whether another project's network gives the same stems in bfloat16."""

import numpy as np
import torch
from torch import Tensor

from stemloom.audio.resample import resample
from stemloom.audio.signals import Audio
from stemloom.models.outside.kernels import Kernels
from stemloom.models.waveform import LEAST_DEVIATION
from stemloom.separation.bundle import Bfloat16Check
from stemloom.separation.estimator import Estimator
from stemloom.separation.segments import SegmentedEstimator
from stemloom.support.heap import reusing_memory

_SECONDS = 4
_LIMIT = 200  # dB. It stands for identical stems, and its negative for stems that are not finite.


def check_bfloat16(member: Estimator, song: Audio, rate: int, name: str) -> Bfloat16Check | None:
    """On the middle of the `song`. None if the member needs no check, or cannot have this one."""
    if not (isinstance(member, SegmentedEstimator) and member.gains_from_bfloat16):
        return None
    network = member.network
    first = max(0, len(song) - _SECONDS * rate) // 2
    audio = resample(song[first : first + _SECONDS * rate], rate, member.rate)
    mixture = torch.tensor(audio[: network.settings.segment].T, dtype=torch.float32)
    if not mixture.any():
        return None
    if network.settings.normalise:
        mono = mixture.mean(0)
        mixture = (mixture - mono.mean()) / (mono.std() + LEAST_DEVIATION)

    @torch.inference_mode()
    def separate(mixed: bool) -> Tensor:
        with Kernels(mixed):
            heads = network(mixture[None])[0]
        return network.route(heads, mixture).flatten(1).double()

    with reusing_memory():
        exact = separate(mixed=False)
        rounded = separate(mixed=True)
    error = (rounded - exact).square().sum(1)
    ratios = torch.where(error == 0, np.inf, exact.square().sum(1) / error)
    worst = (10 * ratios.log10()).nan_to_num(-_LIMIT).clamp(-_LIMIT, _LIMIT).min()
    return Bfloat16Check(
        audio=name,
        seconds=round(mixture.shape[1] / member.rate, 2),
        agreement_db=float(worst.mul(10).floor() / 10),
    )
