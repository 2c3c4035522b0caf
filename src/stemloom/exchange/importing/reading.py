"""From a published name or a path to a bundle that says where it came from."""

import hashlib
import re
from pathlib import Path
from types import ModuleType

from pydantic import ValidationError

from stemloom.exchange.importing import demucs, msst, open_unmix
from stemloom.exchange.importing.imported import Imported, write_bundle
from stemloom.exchange.importing.msst_weights import check_supported
from stemloom.exchange.importing.published import PUBLISHED, Bar, Published, download, recognise
from stemloom.models.outside.extras import from_extra
from stemloom.models.outside.open_unmix import package
from stemloom.separation.bundle import MANIFEST_NAME, BundleManifest, Origin, check_export
from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.files import hash_file

UNKNOWN = "unknown"
_FORMATS = {open_unmix: "Open-Unmix", demucs: "Demucs", msst: "Music-Source-Separation-Training"}
_SETTINGS = (".json", ".yaml", ".yml")
_RESTRICTED = re.compile(r"\bNC\b|\bno[nt]?.?(for )?commercial|research|academic", re.IGNORECASE)
_FREE = re.compile(
    r"(the )?(MIT|ISC|Unlicense|public domain|Apache|BSD|MPL|CC0|CC.BY(.SA)?)"
    r"([-\s,.\d]|licen[cs]e|version|clause|v(?=\d))*",
    re.IGNORECASE,
)


def import_model(
    given: str, config: Path | None, licence: str | None, target: Path, bar: Bar
) -> tuple[BundleManifest, list[str]]:
    """The bundle's manifest, and whatever was assumed or passed over."""
    check_export(target)
    if given in PUBLISHED:
        if config:
            raise UsageError(f"--config has no effect on {given}. Leave it out.")
        imported = _fetch(PUBLISHED[given], bar)
        name = given
        source = PUBLISHED[given].address
        if Path(given).exists() and Path(given).resolve() != target.resolve():
            imported.notes.append(f"This is the published {given}. For your own, write ./{given}.")
    else:
        path = Path(given).expanduser()
        reader, *others = _choose(path, config)
        imported = reader.read(path, config)
        name = path.absolute().name
        source = f"{_FORMATS[reader]} files"
        if others and path.is_dir():
            imported.notes.append(f"The {_FORMATS[others[0]]} files in {path} are passed over.")
    hashes = {file: hash_file(file) for file in imported.files}
    licence, research_only = _terms(hashes, (licence or "").strip(), imported.notes)
    origin = Origin(
        name=name, source=source, sha256=_sum(hashes), licence=licence, research_only=research_only
    )
    try:
        return write_bundle(imported, origin, target), imported.notes
    except ValidationError as error:
        fault = error.errors()[0]
        raise StemloomError(
            f"{given}: has a setting that cannot be used ({'.'.join(map(str, fault['loc']))}: "
            f"{fault['msg'].removeprefix('Value error, ').rstrip('.')}). Check its configuration."
        ) from error


def _choose(path: Path, config: Path | None) -> list[ModuleType]:
    if not path.exists():
        raise StemloomError(
            f"{path}: no such file or folder. Give a checkpoint, or one of {', '.join(PUBLISHED)}."
        )
    if config and not config.is_file():
        raise StemloomError(f"{config}: no such file. Give --config the checkpoint's YAML.")
    file = path / MANIFEST_NAME
    if file.is_file() and b'"stemloom_version"' in file.read_bytes():
        raise StemloomError(f"{path}: is a bundle already. Give it to --model or --from as it is.")
    if path.suffix.lower() == ".onnx":
        check_supported(path, "an ONNX file, like the MDX-Net models of Ultimate Vocal Remover")
    readers = [reader for reader in _FORMATS if reader.claims(path, config)]
    if readers:
        return readers
    raise StemloomError(
        f"{path}: is in no format that can be imported{' with --config' if config else ''}. Give "
        "Demucs's .th, .safetensors or bag, Open-Unmix's folder or .pth, or a .ckpt with --config."
    )


def _fetch(model: Published, bar: Bar) -> Imported:
    """The extra is asked for before anything is downloaded."""
    if model.extra == "demucs":
        from_extra("demucs.htdemucs", "demucs")
    else:
        package()
    files = [download(model.address, name, bar) for name in model.files]
    if model.extra == "demucs":
        return demucs.read_bag(files, model.weights)
    return open_unmix.read_targets(files, {"sample_rate": 44100, "nhop": 1024})


def _sum(hashes: dict[Path, str]) -> str:
    """Of several files it is the hash of their sorted hashes, one a line."""
    if len(hashes) == 1:
        return next(iter(hashes.values()))
    return hashlib.sha256("".join(f"{h}\n" for h in sorted(hashes.values())).encode()).hexdigest()


def _terms(hashes: dict[Path, str], stated: str, notes: list[str]) -> tuple[str, bool | None]:
    """Published weights keep their licence, and `stated` is that of any others."""
    names = {recognise(f, sha) for f, sha in hashes.items() if f.suffix.lower() not in _SETTINGS}
    terms: dict[str, bool | None] = {
        PUBLISHED[name].licence: PUBLISHED[name].research_only
        for name in sorted(filter(None, names))
    }
    if None in names or not names:
        research_only = None  # terms that are not known to be free are unknown
        if _RESTRICTED.search(stated):
            research_only = True
        elif _FREE.fullmatch(stated):
            research_only = False
        terms.setdefault(stated or UNKNOWN, research_only)
    elif stated and stated not in terms:
        notes.append("--licence is passed over, as these published weights have their own.")
    strictest = next(limit for limit in (True, None, False) if limit in terms.values())
    return "; ".join(terms), strictest
