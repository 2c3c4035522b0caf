"""The networks, by the `kind` that parameter files use. A new network adds one line here."""

from importlib import import_module
from typing import Any

from stemloom.models.base import Network
from stemloom.models.outside import plugins
from stemloom.models.recurrent import keep_out_of_float16

NETWORKS = {
    "bandsplit": ("stemloom.models.bandsplit.network", "BandSplit"),
    "blstm": ("stemloom.models.blstm", "Blstm"),
    "causal": ("stemloom.models.causal", "Causal"),
    "delay-and-sum": ("stemloom.models.arrays", "DelayAndSum"),
    "demucs": ("stemloom.models.outside.demucs", "Demucs"),
    "dnn-em": ("stemloom.models.dnn_em.network", "DnnEm"),
    "fnn": ("stemloom.models.fnn", "Fnn"),
    "harmonic": ("stemloom.models.harmonic", "Harmonic"),
    "mad": ("stemloom.models.mad", "Mad"),
    "mask-ensemble": ("stemloom.models.mask_ensemble", "MaskEnsemble"),
    "msst": ("stemloom.models.outside.msst", "Msst"),
    "nmf": ("stemloom.models.nmf.deep", "Nmf"),
    "nmf-descent": ("stemloom.models.nmf_dnn.descent", "NmfDescent"),
    "nmf-dnn": ("stemloom.models.nmf_dnn.network", "NmfDnn"),
    "nmf-em": ("stemloom.models.nmf.em", "NmfEm"),
    "open-unmix": ("stemloom.models.outside.open_unmix", "OpenUnmix"),
}


def kinds() -> list[str]:
    """With those that installed packages register."""
    return sorted({*NETWORKS, *plugins.registered()})


def is_kind(kind: object) -> bool:
    return isinstance(kind, str) and (kind in NETWORKS or kind in plugins.registered())


def network_class(kind: str) -> type[Network]:
    if kind not in NETWORKS:
        return plugins.Plugin
    module, name = NETWORKS[kind]
    return getattr(import_module(module), name)


def build_network(
    settings: dict[str, Any], channels: int, sources: int = 2, rate: int = 1
) -> Network:
    """A network for data with that many channels and sources, at that sample rate."""
    cls = network_class(settings["kind"])
    outputs = sources if cls.scope == "all" else 1
    network = cls(cls.settings_class.model_validate(settings).at(rate), channels, outputs)
    keep_out_of_float16(network)
    return network
