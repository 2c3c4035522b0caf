"""The processes that train one network together. With one process, all of this does nothing."""

import time

import torch
import torch.distributed as dist
from torch import nn
from torch.nn.parallel import DistributedDataParallel

from stemloom.models.base import Network


class Ranks:
    def __init__(self, device: torch.device) -> None:
        joined = dist.is_available() and dist.is_initialized()
        self.index, self.count = (dist.get_rank(), dist.get_world_size()) if joined else (0, 1)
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

    def wrap(self, network: Network) -> nn.Module:
        """Give every rank the first one's weights, and average gradients from here on."""
        if self.count == 1:
            return network
        for tensor in network.state_dict().values():
            dist.broadcast(tensor, 0)
        return DistributedDataParallel(
            network,
            broadcast_buffers=False,  # they change only between stages
            find_unused_parameters=network.stages > 1,
        )
