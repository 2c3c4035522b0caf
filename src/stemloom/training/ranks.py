"""The processes that train one network together. With one process, all of this does nothing."""

import time
from collections.abc import Callable

import torch
import torch.distributed as dist
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel

from stemloom.models.base import Batch, Network


class Ranks:
    def __init__(self, device: torch.device) -> None:
        joined = dist.is_available() and dist.is_initialized()
        self.index = dist.get_rank() if joined else 0
        self.count = dist.get_world_size() if joined else 1
        self.device = device

    def mean(self, value: float) -> float:
        if self.count == 1:
            return value
        total = torch.tensor(value, dtype=torch.float64, device=self.device)
        dist.all_reduce(total)
        return total.item() / self.count

    def wait(self) -> None:
        """Return once every rank has come this far."""
        self.mean(0)

    def clock(self) -> float:
        """A time on which all ranks agree, so that they stop at the same step."""
        return self.mean(time.monotonic())

    def share(self, network: Network) -> None:
        """Give every rank the first one's weights."""
        if self.count > 1:
            for tensor in network.state_dict().values():
                dist.broadcast(tensor, 0)

    def averaging(self, network: Network, unused_weights: bool) -> Callable[[Batch], Tensor]:
        """The network's loss, with gradients that are averaged over the ranks."""
        if self.count == 1:
            return network.loss
        return DistributedDataParallel(
            _Loss(network),
            broadcast_buffers=False,  # they change only between stages
            find_unused_parameters=unused_weights,
        )


class _Loss(nn.Module):
    """DistributedDataParallel watches `forward` alone."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Batch) -> Tensor:
        return self.network.loss(batch)
