"""From a bundle's files to a system in memory."""

from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file

from stemloom.models.base import Network
from stemloom.models.devices import pick_device
from stemloom.models.registry import build_network, is_kind, network_class
from stemloom.models.waveform import WaveformNetwork
from stemloom.separation.bundle import MANIFEST_NAME, BundleManifest, Member, damaged, read_bundle
from stemloom.separation.estimator import Estimator
from stemloom.separation.segments import SegmentedEstimator
from stemloom.separation.system import System
from stemloom.support.errors import StemloomError


def load_system(folder: Path, manifest: BundleManifest, device: torch.device) -> System:
    estimators = [load_estimator(folder, manifest, member, device) for member in manifest.members]
    weights = np.array([member.weights for member in manifest.members])
    return System(estimators, weights, manifest.filter)


def checked_class(folder: Path, member: Member) -> type[Network]:
    """A bundle can name a registered kind of network, and never any code."""
    kind = member.network.get("kind")
    if not is_kind(kind):
        raise StemloomError(
            f"{folder / MANIFEST_NAME}: '{member.name}' is of an unknown kind, '{kind}'. Install "
            "the package that registers it, or upgrade Stemloom."
        )
    return network_class(str(kind))


def load_estimator(
    folder: Path, manifest: BundleManifest, member: Member, device: torch.device
) -> Estimator:
    if (checked_class(folder, member).scope == "all") != (len(member.files) == 1):
        raise damaged(folder / MANIFEST_NAME, "members and sources do not match")
    networks = [
        _load(folder / name, manifest, member, device) if name else None for name in member.files
    ]
    if isinstance(networks[0], WaveformNetwork):
        return SegmentedEstimator(networks[0], manifest.rate, device)
    return Estimator(networks, manifest.rate, device, manifest.mixed)


def _load(path: Path, manifest: BundleManifest, member: Member, device: torch.device) -> Network:
    """Ours are built with no memory. Other projects' modules compute tables as they are built."""
    foreign = issubclass(network_class(member.network["kind"]), WaveformNetwork)
    try:
        with torch.random.fork_rng(devices=[]) if foreign else torch.device("meta"):
            network = build_network(
                member.network, manifest.channels, len(manifest.sources), manifest.rate
            )
        weights = load_file(path)
        shapes = network.state_dict()
        if any(key not in weights or weights[key].shape != shapes[key].shape for key in shapes):
            raise RuntimeError("checked first, as the manifest's sizes may be huge")
        if not foreign:  # assigned, since `to_empty` imports sympy, which is slow and large
            weights |= {k: weights[k].to(device, v.dtype, copy=True) for k, v in shapes.items()}
        network.load_state_dict(weights, assign=not foreign)
    except StemloomError:
        raise
    except (ValueError, TypeError, SafetensorError, RuntimeError) as error:
        raise damaged(path, "it does not fit the manifest") from error
    return network


def open_system(folder: Path, device: str) -> System:
    return load_system(folder, read_bundle(folder), pick_device(device))
