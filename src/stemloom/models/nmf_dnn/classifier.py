"""The network whose verdict on a spectrum is the energy's first part."""

from typing import cast

import torch
from torch import Tensor, nn


class Classifier(nn.Module):
    """The sigmoid network that tells two sources' normalised spectra apart."""

    def __init__(self, width: int, hidden: list[int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(map(nn.Linear, [width, *hidden], [*hidden, 2]))
        # Each hidden layer with these biases of its inputs is a restricted Boltzmann machine.
        self.visible = nn.ParameterList(
            nn.Parameter(torch.zeros(size), requires_grad=False) for size in [width, *hidden[:-1]]
        )

    def activations(self, spectra: Tensor, depth: int | None = None) -> list[Tensor]:
        """Equation 11: h_0 to h_depth. The last of all is the two scores."""
        values = [spectra]
        for layer in list(self.layers)[:depth]:
            values.append(torch.sigmoid(layer(values[-1])))
        return values

    def misfit(self, spectra: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """Equations 12 and 13 per row, and their gradient by the recursion of equation 17.

        The recursion is linear, so both outputs go through it at once, each times its error.
        """
        values = self.activations(spectra)
        error = values[-1] - labels
        q = 2 * error
        for index in reversed(range(len(self.layers))):
            h = values[index + 1]
            q = (q * h * (1 - h)) @ self.layer(index).weight
        return error.square().sum(-1), q

    def contrastive_divergence(self, index: int, spectra: Tensor, rate: float) -> None:
        """One CD-1 update of a hidden layer. Its inputs are taken as probabilities."""
        layer = self.layer(index)
        visible, hidden = self.activations(spectra, index + 1)[-2:]
        dreamt = self._down(index, torch.bernoulli(hidden))
        echo = torch.sigmoid(layer(dreamt))
        layer.weight.add_(hidden.T @ visible - echo.T @ dreamt, alpha=rate / len(visible))
        layer.bias.add_((hidden - echo).mean(0), alpha=rate)
        self.visible[index].add_((visible - dreamt).mean(0), alpha=rate)

    def centre(self, index: int, spectra: Tensor) -> None:
        """Start an RBM's visible biases at the log odds of its inputs."""
        mean = self.activations(spectra, index)[-1].mean(0)
        self.visible[index].copy_(torch.logit(mean, eps=1e-4))

    def reconstruction_error(self, index: int, spectra: Tensor) -> Tensor:
        visible, hidden = self.activations(spectra, index + 1)[-2:]
        return (self._down(index, hidden) - visible).square().sum(-1).mean()

    def layer(self, index: int) -> nn.Linear:
        return cast(nn.Linear, self.layers[index])

    def _down(self, index: int, hidden: Tensor) -> Tensor:
        return torch.sigmoid(hidden @ self.layer(index).weight + self.visible[index])
