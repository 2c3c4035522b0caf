"""One spectral model: delta supervectors, PCA and a ReLU network that grows layer by layer.

The costs are those of section 1.3.2, on magnitudes (rows, sources, bins).
"""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor, nn

from stemloom.models.features import Standardise, neighbours
from stemloom.models.linear_fits import principal_components

DELTA = 1e-3  # delta_cf, which keeps the logarithms finite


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


def itakura_saito(estimate: Tensor, target: Tensor) -> Tensor:
    """Equation 1.9."""
    ratio = (target**2 + DELTA) / (estimate**2 + DELTA)
    return (ratio - ratio.log() - 1).mean()


def kullback_leibler(estimate: Tensor, target: Tensor) -> Tensor:
    """Equation 1.10."""
    ratio = (target + DELTA) / (estimate + DELTA)
    return ((target + DELTA) * ratio.log() - target + estimate).mean()


def cauchy(estimate: Tensor, target: Tensor) -> Tensor:
    """Equation 1.11."""
    return (1.5 * (target**2 + estimate**2 + DELTA).log() - (estimate + DELTA).log()).mean()


def squared(estimate: Tensor, target: Tensor) -> Tensor:
    """Equation 1.13."""
    return (estimate - target).square().mean() / 2


def phase_sensitive(estimate: Tensor, along: Tensor) -> Tensor:
    """Equation 1.17. `along` is |c| cos(angle between x and c), whose sum over sources is |x|."""
    power = estimate**2 + 1e-10
    return squared(power / power.sum(1, keepdim=True) * along.sum(1, keepdim=True), along)


COSTS = {
    "mse": squared,
    "kl": kullback_leibler,
    "itakura_saito": itakura_saito,
    "cauchy": cauchy,
    "phase_sensitive": phase_sensitive,
}
