"""PCA and least squares over a stream of row batches, in memory that does not grow with it."""

from collections.abc import Iterable

import torch
from torch import Tensor


def principal_components(batches: Iterable[Tensor], count: int) -> tuple[Tensor, Tensor, Tensor]:
    """Rows (n, d) -> their mean (d), the `count` leading axes (count, d) and the variances."""
    stream = iter(batches)
    kept = []
    rows = 0
    for batch in stream:
        kept.append(batch)
        rows += len(batch)
        if rows >= batch.shape[1]:
            break
    first = torch.cat(kept)
    shift = first.mean(0)
    first = first - shift  # keeps the float32 sums from cancelling
    if rows < first.shape[1]:
        return shift, *_components_of_few(first, count)
    total = first.sum(0)
    products = first.T @ first
    for batch in stream:
        batch = batch - shift
        total += batch.sum(0)
        products.addmm_(batch.T, batch)
        rows += len(batch)
    mean = total / rows
    variances, axes = _leading(products / rows - torch.outer(mean, mean), count)
    return shift + mean, axes.T.flip(0)[:count], variances.flip(0)[:count].clamp(min=0)


def _leading(covariance: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """`eigh`, or for a few axes of many its far quicker form in a subspace that holds them."""
    if 8 * count > len(covariance) or len(covariance) < 1000:
        return torch.linalg.eigh(covariance)
    generator = torch.Generator().manual_seed(0)
    basis = torch.randn(len(covariance), 2 * count, generator=generator).to(covariance)
    for _ in range(4):
        basis = torch.linalg.qr(covariance @ basis)[0]
    variances, axes = torch.linalg.eigh(basis.T @ covariance @ basis)
    return variances, basis @ axes


def _components_of_few(rows: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """With fewer rows than columns, decompose the smaller (n, n) product. Spare axes are zero."""
    energies, vectors = _leading(rows @ rows.T, count)
    rank = min(count, int((energies > 1e-6 * energies[-1]).sum()))
    axes = rows.new_zeros(count, rows.shape[1])
    variances = rows.new_zeros(count)
    axes[:rank] = torch.nn.functional.normalize(vectors.T.flip(0)[:rank] @ rows)
    variances[:rank] = energies.flip(0)[:rank] / len(rows)
    return axes, variances


def least_squares(batches: Iterable[tuple[Tensor, Tensor]], ridge: float) -> tuple[Tensor, Tensor]:
    """Pairs x (n, d), s (n, k) -> W = C_sx inv(C_xx) and b = mean(s) - W mean(x).

    `ridge` times the mean input variance is added to C_xx, which dead units make singular.
    """
    sums: list[Tensor] = []
    rows = 0
    for x, s in batches:
        x = x.double()
        s = s.double()
        terms = [x.sum(0), s.sum(0), x.T @ x, x.T @ s]
        sums = [total.add_(t) for total, t in zip(sums, terms, strict=True)] if sums else terms
        rows += len(x)
    mean_x, mean_s, xx, xs = (total / rows for total in sums)
    c_xx = xx - torch.outer(mean_x, mean_x)
    c_xs = xs - torch.outer(mean_x, mean_s)
    c_xx.diagonal().add_(ridge * c_xx.diagonal().mean() + 1e-12)
    weight = torch.linalg.solve(c_xx, c_xs).T
    return weight.float(), (mean_s - weight @ mean_x).float()
