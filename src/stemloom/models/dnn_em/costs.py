"""The costs of section 1.3.2. Estimates and targets are magnitudes (rows, sources, bins)."""

from torch import Tensor

DELTA = 1e-3  # delta_cf, which keeps the logarithms finite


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
