"""L-BFGS on many independent problems at once. Each row has its own history and step size."""

from collections import deque
from collections.abc import Callable

import torch
from torch import Tensor
from torch.linalg import vecdot

# Points (n, unknowns) of the problems with these n numbers -> their values and gradients.
Function = Callable[[Tensor, Tensor], tuple[Tensor, Tensor]]
_Pair = tuple[Tensor, Tensor, Tensor]  # a step, the gradient's change, and 1 / their product

_HISTORY = 8
_HALVINGS = 20
_ARMIJO = 1e-4


def minimise(function: Function, start: Tensor, iterations: int) -> Tensor:
    """No row's value ever rises."""
    point = start
    value, gradient = function(point, torch.arange(len(point), device=point.device))
    scale = 1 / gradient.abs().sum(1).clamp(min=1)
    history: deque[_Pair] = deque(maxlen=_HISTORY)
    for _ in range(iterations):
        direction = _direction(gradient, history, scale)
        moved, value, turned = _search(function, point, value, gradient, direction)
        step = moved - point
        change = turned - gradient
        curvature = vecdot(step, change)
        convex = curvature > 1e-10  # any other pair would spoil the estimate of the Hessian
        history.append((step, change, torch.where(convex, 1 / curvature, 0)))
        scale = torch.where(convex, curvature / vecdot(change, change), scale)
        point = moved
        gradient = turned
        if not step.any():
            break
    return point


def _direction(gradient: Tensor, history: deque[_Pair], scale: Tensor) -> Tensor:
    """The two-loop recursion."""
    direction = -gradient
    shares = []
    for step, change, rho in reversed(history):
        shares.append(rho * vecdot(step, direction))
        direction.addcmul_(change, shares[-1][:, None], value=-1)
    direction *= scale[:, None]
    for (step, change, rho), share in zip(history, reversed(shares), strict=True):
        direction.addcmul_(step, (share - rho * vecdot(change, direction))[:, None])
    return direction


def _search(
    function: Function, point: Tensor, value: Tensor, gradient: Tensor, direction: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Halve each row's step until it lowers the value enough. A row that finds none stays."""
    slope = vecdot(gradient, direction)
    point = point.clone()
    value = value.clone()
    gradient = gradient.clone()
    rows = (slope < -1e-9).nonzero()[:, 0]
    for halving in range(_HALVINGS):
        if not len(rows):
            break
        tried = point[rows] + 0.5**halving * direction[rows]
        new_value, new_gradient = function(tried, rows)
        good = new_value <= value[rows] + _ARMIJO * 0.5**halving * slope[rows]
        done = rows[good]
        rows = rows[~good]
        point[done] = tried[good]
        value[done] = new_value[good]
        gradient[done] = new_gradient[good]
    return point, value, gradient
