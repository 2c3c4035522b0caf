"""One spectral model: delta supervectors, PCA and a ReLU network that grows layer by layer."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor, nn

from stemloom.models.features import Standardise, neighbours
from stemloom.models.linear_fits import principal_components


def supervectors(frames: Tensor, context: int) -> Tensor:
    """(frames, n) -> (frames, (2 * context + 1) * n).

    The centre frame, between the differences of every second frame from it.
    """
    vectors = neighbours(frames, context, stride=2) - frames[:, None]
    vectors[:, context] = frames
    return vectors.flatten(1)


class SpectralDnn(nn.Module):
    axes: Tensor
    depth: Tensor

    def __init__(self, width: int, components: int, hidden: list[int], outputs: int) -> None:
        super().__init__()
        components = min(components, width)
        self.standardise = Standardise(width)
        self.register_buffer("axes", torch.zeros(components, width))
        self.register_buffer("depth", torch.tensor(len(hidden)))  # the hidden layers in use
        inputs = [components, *hidden[:-1]]
        self.hidden = nn.ModuleList(map(nn.Linear, inputs, hidden))
        self.output = nn.Linear(hidden[-1], outputs)

    def forward(self, vectors: Tensor, dropout: float = 0) -> Tensor:
        """The output layer's values before their activation."""
        hidden = nn.functional.linear(self.standardise(vectors), self.axes)
        for layer in list(self.hidden)[: int(self.depth)]:
            hidden = nn.functional.dropout(torch.relu(layer(hidden)), dropout)
        return self.output(hidden).float()

    def fit_input(self, vectors: Callable[[], Iterable[Tensor]]) -> None:
        """Standardise, reduce by PCA, and standardise again."""
        self.standardise.fit(vectors())
        _, axes, variances = principal_components(map(self.standardise, vectors()), len(self.axes))
        self.axes.copy_(axes / (variances + 1e-4 * variances.mean() + 1e-12).sqrt()[:, None])

    def grow(self, depth: int) -> None:
        """Replace the output layer by a new hidden and a new output layer."""
        self.depth.fill_(depth)
        for layer in (list(self.hidden)[depth - 1], self.output):
            assert isinstance(layer, nn.Linear)
            nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")  # deviation sqrt(2 / n)
            nn.init.zeros_(layer.bias)

    def squared_weights(self) -> Tensor:
        """The sum in equation 1.16, which leaves out the biases."""
        layers = [*list(self.hidden)[: int(self.depth)], self.output]
        return torch.stack([layer.get_parameter("weight").square().sum() for layer in layers]).sum()
