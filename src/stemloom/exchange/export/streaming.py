"""`separation.live` for one block: a graph whose state goes in and comes out as one tensor."""

import numpy as np
import onnx
import onnxruntime
import torch
from torch import Tensor

from stemloom.exchange.export.tracing import Tracer
from stemloom.separation.live import CausalEstimator, masks_of, windows
from stemloom.separation.stream import LOUDEST


def trace_stream(estimator: CausalEstimator, channels: int) -> onnx.ModelProto:
    """`stems` are those of the block before. The state begins as zeros."""
    network = estimator.network.requires_grad_(False)
    hop = network.settings.hop
    bins = network.settings.bins
    forward, backward = _bases(*windows(network, hop))
    shapes = [
        (hop,),
        (estimator.sources, hop),
        *(x.shape[1:] for x in network.start(1, forward.device)),
    ]
    sizes = [int(np.prod(shape)) for shape in shapes]

    def step(block: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        parts = zip(state.split(sizes, 1), shapes, strict=True)
        before, tail, *past = (part.reshape(channels, *shape) for part, shape in parts)
        block = torch.where(block.abs() < LOUDEST, block, 0)
        spectrum = (torch.cat([before, block], 1) @ forward).reshape(channels, 2, bins)
        masks, past = masks_of(network, (spectrum * spectrum).sum(1, True), past)
        frames = ((masks * spectrum).flatten(2) @ backward).transpose(0, 1)
        after = [block, frames[..., hop:], *past]
        stems = (tail + frames[..., :hop]).transpose(0, 1)
        return stems, torch.cat([part.reshape(channels, -1) for part in after], 1)

    examples = {"mixture": torch.ones(channels, hop), "state": torch.zeros(channels, sum(sizes))}
    return Tracer().fixed_model(step, examples, ["stems", "next_state"])


def run_stream(session: onnxruntime.InferenceSession, mixture: np.ndarray) -> np.ndarray:
    """(channels, samples) -> (sources, channels, samples), in time with it."""
    block_shape, state_shape = (each.shape for each in session.get_inputs())
    hop = block_shape[1]
    samples = mixture.shape[1]
    padded = np.pad(mixture, [(0, 0), (0, hop + -samples % hop)])
    state = np.zeros(state_shape, np.float32)
    pieces = []
    for block in np.split(padded, padded.shape[1] // hop, 1):
        stems, state = session.run(None, {"mixture": block, "state": state})
        pieces.append(stems)
    return np.concatenate(pieces, 2)[..., hop : hop + samples]


def _bases(analysis: Tensor, synthesis: Tensor) -> tuple[Tensor, Tensor]:
    """The windowed transform and its inverse as matrices. The real parts come first."""
    size = len(analysis)
    forward = torch.fft.rfft(torch.diag(analysis))
    ones = torch.eye(size // 2 + 1)
    backward = torch.fft.irfft(torch.cat([ones, 1j * ones]), size) * synthesis
    return torch.cat([forward.real, forward.imag], 1), backward
