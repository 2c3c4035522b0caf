"""The networks, by the `kind` that parameter files use. A new network adds one line here."""

from importlib import import_module
from typing import Any

from stemloom.models.base import Network

NETWORKS = {
    "bandsplit": ("stemloom.models.bandsplit.network", "BandSplit"),
    "blstm": ("stemloom.models.blstm", "Blstm"),
    "delay-and-sum": ("stemloom.models.arrays", "DelayAndSum"),
    "dnn-em": ("stemloom.models.dnn_em.network", "DnnEm"),
    "fnn": ("stemloom.models.fnn", "Fnn"),
    "mad": ("stemloom.models.mad.network", "Mad"),
    "mask-ensemble": ("stemloom.models.mask_ensemble", "MaskEnsemble"),
    "nmf": ("stemloom.models.nmf.deep", "Nmf"),
    "nmf-dnn": ("stemloom.models.nmf_dnn.network", "NmfDnn"),
    "nmf-em": ("stemloom.models.nmf.em", "NmfEm"),
}


def network_class(kind: str) -> type[Network]:
    module, name = NETWORKS[kind]
    return getattr(import_module(module), name)


def build_network(settings: dict[str, Any], channels: int, sources: int = 2) -> Network:
    """A network for data with that many channels and sources."""
    cls = network_class(settings["kind"])
    outputs = sources if cls.scope == "all" else 1
    return cls(cls.settings_class.model_validate(settings), channels, outputs)
