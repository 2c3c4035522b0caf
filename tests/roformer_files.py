"""The files of a tiny BS-RoFormer, made without the `msst` package."""

from functools import cache

import torch
import yaml

from stemloom.models.registry import build_network

MODULE = {"dim": 8, "depth": 2, "dim_head": 4, "heads": 2, "freqs_per_bands": [8, 25]}
MODULE |= {"time_transformer_depth": 1, "freq_transformer_depth": 1}
MODULE |= {"stft_n_fft": 64, "stft_win_length": 64, "stft_hop_length": 32}


@cache
def weights():
    settings = {"kind": "msst", "architecture": "bs_roformer", "module": MODULE, "routes": [0]}
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        state = build_network(settings, 2).weights()
    return {key.removeprefix("module."): value for key, value in state.items()}


def write_yaml(path, target="vocals", names=("vocals", "other"), **model):
    sections = {
        "audio": {"chunk_size": 4000, "sample_rate": 8000},
        "model": MODULE | {"stereo": True} | model,
        "training": {"instruments": list(names), "target_instrument": target},
        "inference": {"num_overlap": 2},
    }
    path.write_text(yaml.safe_dump(sections))
