"""The models that can be imported by name: where their packages get them, and on what terms."""

import re
from dataclasses import dataclass
from pathlib import Path

_DEMUCS = "https://dl.fbaipublicfiles.com/demucs/hybrid_transformer"
_RESEARCH = "research use only"


@dataclass(frozen=True)
class Published:
    extra: str
    address: str  # of the folder that holds the files
    files: tuple[str, ...]
    licence: str
    research_only: bool
    weights: list[list[float]] | None = None  # of a bag, by model and source


PUBLISHED = {
    "htdemucs": Published("demucs", _DEMUCS, ("955717e8-8726e21a.th",), _RESEARCH, True),
    "htdemucs_ft": Published(
        "demucs",
        _DEMUCS,
        (
            "f7e0c4bc-ba3fe64a.th",
            "d12395a8-e57c48e6.th",
            "92cfc3b6-ef3bcb9c.th",
            "04573f0d-f3cf25b2.th",
        ),
        _RESEARCH,
        True,
        [[float(model == source) for source in range(4)] for model in range(4)],
    ),
    "htdemucs_6s": Published("demucs", _DEMUCS, ("5c90dfd2-34c22ccb.th",), _RESEARCH, True),
    "umxhq": Published(
        "openunmix",
        "https://zenodo.org/records/3370489/files",
        ("bass-8d85a5bd.pth", "drums-9619578f.pth", "other-b52fbbf7.pth", "vocals-b62c91ce.pth"),
        "MIT",
        False,
    ),
    "umxl": Published(
        "openunmix",
        "https://zenodo.org/records/5069601/files",
        ("bass-2ca1ce51.pth", "drums-69e0ebd4.pth", "other-c8c5b3e6.pth", "vocals-bccbd9aa.pth"),
        "CC BY-NC-SA 4.0",
        True,
    ),
}


def checksum(file: str) -> str:
    """The start of a published file's SHA-256, which its name ends with."""
    return Path(file).stem.rpartition("-")[2]


def recognise(file: Path, sha256: str) -> str | None:
    """The model that a file is part of, by its hash or else by a signature in its name."""
    parts = [(name, part) for name, model in PUBLISHED.items() for part in model.files]
    by_hash = (name for name, part in parts if sha256.startswith(checksum(part)))
    by_name = (name for name, part in parts if _marks(part) & _marks(file.name))
    return next(by_hash, None) or next(by_name, None)


def _marks(name: str) -> set[str]:
    return set(re.findall(r"[0-9a-f]{8}", name.lower()))
