"""Random checkpoints of Music-Source-Separation-Training, with that package's own inference.

The sizes are those of viperx's BS-RoFormer (ep_317), Kimberley Jensen's Mel-RoFormer and
config_musdb18_mdx23c.yaml in that project, and of conf/config.yaml in SCNet's own.
"""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml

_ROFORMER = {"heads": 8, "dim_head": 64, "stereo": True, "stft_hop_length": 441}
_ROFORMER |= {"time_transformer_depth": 1, "freq_transformer_depth": 1, "mask_estimator_depth": 2}
_VOCALS = {"instruments": ["vocals", "other"], "target_instrument": "vocals"}
_FOUR = {"instruments": ["drums", "bass", "other", "vocals"], "target_instrument": None}
_SCNET = {"dims": [4, 32, 64, 128], "num_dplayer": 6}
_MDX23C = {"act": "gelu", "norm": "InstanceNorm", "num_subbands": 4, "num_scales": 5}
_MDX23C |= {"scale": [2, 2], "num_blocks_per_scale": 2, "bottleneck_factor": 4}
_MDX23C |= {"num_channels": 128, "growth": 128}

# The sections `model` and `training`, the chunk, and the overlap.
SHAPES: dict[str, tuple[dict[str, Any], dict[str, Any], int, int]] = {
    "bs_roformer": (_ROFORMER | {"dim": 512, "depth": 12}, _VOCALS, 352800, 2),
    "mel_band_roformer": (
        _ROFORMER | {"dim": 384, "depth": 6, "num_bands": 60},
        _VOCALS,
        352800,
        2,
    ),
    "scnet": (_SCNET, _FOUR, 485100, 4),
    "mdx23c": (_MDX23C, _FOUR, 261120, 4),
}


def case(
    folder: Path, architecture: str
) -> tuple[Path, Path, Callable[[np.ndarray], dict[str, np.ndarray]]]:
    """The checkpoint, its YAML, and msst's inference on (samples, 2) audio at 44.1 kHz."""
    from msst._inference import separate_audio
    from msst.utils.settings import get_model_from_config

    arguments, training, chunk, overlap = SHAPES[architecture]
    audio = {"chunk_size": chunk, "sample_rate": 44100, "num_channels": 2}
    if architecture == "mdx23c":
        audio |= {"n_fft": 8192, "hop_length": 1024, "dim_f": 4096}
    inference = {"batch_size": 1, "num_overlap": overlap, "normalize": architecture == "scnet"}
    sections = {"audio": audio, "model": arguments, "training": training, "inference": inference}
    folder.mkdir(parents=True, exist_ok=True)
    checkpoint, path = folder / f"{architecture}.ckpt", folder / f"{architecture}.yaml"
    path.write_text(yaml.dump(sections))
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        model, config = get_model_from_config(architecture, str(path))
    torch.save(model.eval().state_dict(), checkpoint)
    flags = Namespace(
        model_type=architecture, bigshifts=1, use_tta=False, extract_instrumental=False
    )

    def separate(mixture: np.ndarray) -> dict[str, np.ndarray]:
        stems = separate_audio(model, flags, config, "cpu", mixture.T, detailed_progress=False)
        return {name: stem.T for name, stem in stems.items()}

    return checkpoint, path, separate
