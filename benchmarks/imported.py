"""Time imported models of the released sizes beside their own packages, and compare the stems.

Each is timed in a process of its own, with its weights already loaded.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

import imported_demucs
import imported_msst
import imported_open_unmix
from measuring import hardware, isolated
from stemloom import Separator
from stemloom.audio.resample import resample
from stemloom.separation.bundle import MANIFEST_NAME, read_bundle
from stemloom.simulation import demo
from stemloom.support.files import write_json

Stems = dict[str, np.ndarray]

RATE = 44100
CASES = {"htdemucs": imported_demucs.case, "open-unmix": imported_open_unmix.case}
CASES |= {name: partial(imported_msst.case, architecture=name) for name in imported_msst.SHAPES}
# At these lengths, Stemloom and the package compute the same number of segments.
SECONDS = {"htdemucs": 35, "open-unmix": 40, "scnet": 16}
SECONDS |= {"bs_roformer": 4, "mel_band_roformer": 8, "mdx23c": 2.9}
_WARMED = ("htdemucs", "open-unmix", "scnet")  # for the others, one segment is much of the run
_ROW = "{:<19}{:>7}  {:<10}{:>9}{:>10}{:>11}{:>9}  {}"


def timed(name: str, separate: Callable, audio: np.ndarray) -> tuple[Stems, float]:
    if name in _WARMED:
        separate(audio[:RATE])
    start = time.perf_counter()
    stems = separate(audio)
    return stems, time.perf_counter() - start


def by_package(name: str, folder: Path, audio: np.ndarray) -> tuple[list[Path], Stems, float]:
    *files, separate = CASES[name](folder)
    return files, *timed(name, separate, audio)


def by_stemloom(name: str, bundle: Path, audio: np.ndarray) -> tuple[Stems, float]:
    return timed(name, partial(Separator.load(bundle, "cpu").separate, rate=RATE), audio)


def agreement(wanted: Stems, found: Stems) -> float:
    errors = [np.square(found[s] - x).sum() / np.square(x).sum() for s, x in wanted.items()]
    return -10 * np.log10(max(errors)) if any(errors) else np.inf


def compare(name: str, folder: Path, song: np.ndarray) -> None:
    audio = np.resize(song, (round(SECONDS[name] * RATE), 2))
    ((path, *config), wanted, theirs), memory = isolated(by_package, name, folder, audio)
    cells = f"{theirs:.1f} s", "", "", f"{memory:.1f} GB", ""
    print(_ROW.format(name, f"{SECONDS[name]} s", "package", *cells), flush=True)
    bundle = folder / "bundle"
    command = [sys.executable, "-m", "stemloom_cli", "import", path, "-o", bundle]
    subprocess.run([*command, *(f"--config={c}" for c in config)], check=True, capture_output=True)
    manifest = read_bundle(bundle)
    check = manifest.members[0].bfloat16
    for mixed in (False, True) if manifest.mixed else (False,):
        write_json(bundle / MANIFEST_NAME, manifest.model_dump() | {"mixed": mixed})
        (found, ours), memory = isolated(by_stemloom, name, bundle, audio)
        cells = f"{ours:.1f} s", f"{theirs / ours:.2f}", f"{agreement(wanted, found):.0f} dB"
        checked = f"{check.agreement_db} dB" if check and mixed == manifest.mixed else ""
        way = "bfloat16" if mixed else "float32"
        print(_ROW.format("", "", way, *cells, f"{memory:.1f} GB", checked), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--song", help="a stereo WAV or FLAC file, in place of a synthetic song")
    options = parser.parse_args()
    song = np.sum(list(demo.synthesise_song(1).values()), 0, np.float32)
    rate = demo.RATE
    if options.song:
        song, rate = soundfile.read(options.song, dtype="float32")
    print(hardware())
    print(_ROW.format("", "audio", "", "time", "speed-up", "agreement", "memory", "import's check"))
    for name in options.names:
        with tempfile.TemporaryDirectory() as folder:
            compare(name, Path(folder), resample(song, rate, RATE))


if __name__ == "__main__":
    main()
