"""The layers of the band-split network. Hidden states are (bands, examples, frames, width)."""

import math

import torch
from torch import Tensor, nn


class Split(nn.Module):
    """(examples, frames, features, bins) -> hidden states, by a linear layer per band."""

    def __init__(self, widths: list[int], features: int, width: int) -> None:
        super().__init__()
        self.widths = widths
        self.bands = nn.ModuleList(nn.Linear(features * bins, width) for bins in widths)
        self.norm = nn.LayerNorm(width)

    def forward(self, features: Tensor) -> Tensor:
        parts = zip(self.bands, features.split(self.widths, -1), strict=True)
        return self.norm(torch.stack([layer(part.flatten(2)) for layer, part in parts]))

    def ignore_last_feature(self) -> None:
        """Until training finds a use for it."""
        for layer, bins in zip(self.bands, self.widths, strict=True):
            nn.init.zeros_(layer.get_parameter("weight")[:, -bins:])


class Merge(nn.Module):
    """Hidden states -> (examples, frames, values, bins), which start at zero."""

    def __init__(self, widths: list[int], values: int, width: int) -> None:
        super().__init__()
        self.values = values
        hidden = 2 * width
        self.shared = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, hidden), nn.GELU())
        self.bands = _zeroed([nn.Linear(hidden, values * bins) for bins in widths])

    def forward(self, states: Tensor) -> Tensor:
        parts = zip(self.bands, self.shared(states), strict=True)
        return torch.cat([layer(part).unflatten(2, (self.values, -1)) for layer, part in parts], -1)


class LearntCues(nn.Module):
    """Cues (examples, frames, cues, cells) -> others, each from a cell and its neighbours alone.

    All cells share the weights, so what it learns of one singer holds at any pitch, and it has too
    few of them to learn a song by heart.
    """

    def __init__(self, cells: int, given: int, learnt: int) -> None:
        super().__init__()
        self.mix = nn.Linear(given, learnt)
        self.place = nn.Parameter(torch.zeros(cells, learnt))
        self.around = nn.Conv2d(learnt, learnt, 3, padding=(1, 2), dilation=(1, 2))

    def forward(self, cues: Tensor) -> Tensor:
        own = self.mix(cues.transpose(2, 3)).add_(self.place)
        around = self.around(own.relu().permute(0, 3, 1, 2))  # the channels stay last in memory
        return (own + around.relu_().permute(0, 2, 3, 1)).transpose(2, 3)


class Weigh(nn.Module):
    """Hidden states and cues -> (examples, frames, values, cells), which start at zero.

    In each frame a band's state chooses the weights of a sum of cues, which all its cells share.
    """

    def __init__(self, widths: list[int], cues: int, values: int, width: int) -> None:
        super().__init__()
        self.widths = widths
        self.values = values
        self.norm = nn.LayerNorm(width)
        self.bands = _zeroed([nn.Linear(width, values * (1 + cues)) for _ in widths])

    def forward(self, states: Tensor, cues: Tensor) -> Tensor:
        with_one = nn.functional.pad(cues, (0, 0, 1, 0), value=1.0).split(self.widths, -1)
        parts = zip(self.bands, 0.5 * self.norm(states), with_one, strict=True)
        return torch.cat(
            [layer(state).unflatten(2, (self.values, -1)) @ own for layer, state, own in parts], -1
        )


def _zeroed(layers: list[nn.Linear]) -> nn.ModuleList:
    for layer in layers:
        nn.init.zeros_(layer.weight)
        nn.init.zeros_(layer.bias)
    return nn.ModuleList(layers)


class Recurrent(nn.Module):
    """A BLSTM along one axis of the states: 0 for the bands, 2 for time."""

    def __init__(self, width: int, cells: int, axis: int) -> None:
        super().__init__()
        self.axis = axis
        self.norm = nn.LayerNorm(width)
        self.lstm = nn.LSTM(width, cells, bidirectional=True)
        self.output = nn.Linear(2 * cells, width)

    def forward(self, states: Tensor) -> Tensor:
        sequences = self.norm(states).movedim(self.axis, 0)
        output = self.output(self.lstm(sequences.flatten(1, 2))[0])
        return output.view(sequences.shape).movedim(0, self.axis)


class TimeConvolution(nn.Module):
    """A gated convolution over three frames that lie `dilation` apart."""

    def __init__(self, width: int, hidden: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(width)
        self.taps = nn.Linear(3 * width, 2 * hidden)
        self.output = nn.Linear(hidden, width)

    def forward(self, states: Tensor) -> Tensor:
        now = self.norm(states)
        reach = self.dilation
        padded = nn.functional.pad(now, (0, 0, reach, reach))
        taps = torch.cat([padded[:, :, : -2 * reach], now, padded[:, :, 2 * reach :]], -1)
        return self.output(nn.functional.glu(self.taps(taps)))


class AcrossBands(nn.Module):
    """Squeezes the bands of a frame into one vector, and hands each band its part of the result.

    If `recurrent`, a BLSTM carries that vector along time in between.
    """

    def __init__(self, width: int, bands: int, summary: int, recurrent: bool) -> None:
        super().__init__()
        narrow = 2 * math.ceil(summary / bands)
        self.squeeze = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, narrow))
        self.gather = nn.Sequential(nn.Linear(bands * narrow, summary), nn.GELU())
        self.lstm = None
        if recurrent:
            self.lstm = nn.LSTM(summary, summary // 2, batch_first=True, bidirectional=True)
        self.scatter = nn.Linear(summary, bands * narrow)
        self.widen = nn.Linear(narrow, width)

    def forward(self, states: Tensor) -> Tensor:
        summary = self.gather(self.squeeze(states).movedim(0, 2).flatten(2))
        if self.lstm:
            summary = summary + self.lstm(summary)[0]
        return self.widen(self.scatter(summary).unflatten(2, (len(states), -1)).movedim(2, 0))
