"""A second `stemloom separate` over a finished catalogue, beside one over a single finished song.

One song is separated, and is then copied with its stems to every place in a tree of albums.

    python benchmarks/catalogue.py SONG --model MODEL
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

from measuring import hardware
from stemloom.support.disk import scratch

ALBUM = 10  # songs


def separate(songs: Path, model: str, output: Path) -> tuple[float, list[str]]:
    """The seconds, and each song's status."""
    command = [sys.executable, "-m", "stemloom_cli", "separate", str(songs), "--model", model]
    command += ["-o", str(output), "--keep-tree", "--json"]
    start = time.perf_counter()
    printed = subprocess.run(command, capture_output=True, check=True).stdout
    return time.perf_counter() - start, [song["status"] for song in json.loads(printed)["songs"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("song", type=Path, help="a short one, as it is copied many times")
    parser.add_argument("--model", required=True)
    parser.add_argument("--songs", type=int, default=10_000)
    arguments = parser.parse_args()
    song = arguments.song
    with scratch() as folder:
        places = [Path(f"Album {n // ALBUM}", f"{n % ALBUM:02d}") for n in range(arguments.songs)]
        for place in places:
            (folder / "music" / place.parent).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(song, folder / "music" / place.with_suffix(song.suffix))
        separate(song, arguments.model, folder / "one")
        for place in places:
            stems = folder / "one" / song.stem
            shutil.copytree(stems, folder / "stems" / place, copy_function=shutil.copyfile)
        one, _ = separate(song, arguments.model, folder / "one")
        many, statuses = separate(folder / "music", arguments.model, folder / "stems")
    print(hardware())
    print(f"One finished song: {one:.1f} s")
    print(
        f"{statuses.count('skipped')} finished songs: {many:.1f} s, {many / one:.1f} times as long"
    )


if __name__ == "__main__":
    main()
