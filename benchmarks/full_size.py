"""Run the main job on a stand-in of MUSDB18's size, and print what each step takes."""

import argparse
import shutil
import tempfile
from pathlib import Path

from measuring import hardware, isolated, run_stemloom
from stand_in import SONGS, write_stand_in
from stemloom.support.disk import scratch_folder

GB_PER_SONG_MINUTE = 0.11  # for the stand-in and for the run's state


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def print_steps(steps: list[dict]) -> None:
    print("| Step | Seconds | Peak memory, GB | Read, GB | Written, GB |\n|---|--:|--:|--:|--:|")
    for step in steps:
        sizes = [f"{step['bytes'][key] / 1e9:.2f}" for key in ("memory", "read", "written")]
        print(f"| {' | '.join([step['label'], format(step['seconds'], '.0f'), *sizes])} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stems", type=Path, required=True, help="a dataset of real stems")
    parser.add_argument("--share", type=float, help="of 150 songs; all, or a third on a small disk")
    parser.add_argument("--minutes", type=float, default=4, help="of each song")
    parser.add_argument("--recipe", default="bandsplit")
    parser.add_argument("--train-seconds", type=float, default=600)
    options = parser.parse_args()
    needed = 1e9 * GB_PER_SONG_MINUTE * sum(SONGS.values()) * options.minutes
    share = options.share or (1 if shutil.disk_usage(scratch_folder()).free > needed else 1 / 3)
    songs = {split: max(1, round(share * count)) for split, count in SONGS.items()}
    hours = sum(songs.values()) * options.minutes / 60
    print(f"{hardware()}. {songs}: {hours:.1f} hours.", flush=True)
    with tempfile.TemporaryDirectory(dir=scratch_folder()) as name:
        folder = Path(name)
        isolated(write_stand_in, options.stems, folder / "data", songs, 60 * options.minutes)
        job = ["run", "--data=data", f"--recipe={options.recipe}", "--preset=cpu", "--promote"]
        job += [f"--train-seconds={options.train_seconds}"]
        seconds, steps, _ = run_stemloom(folder, *job)
        print_steps(steps)
        state = size_of(folder / ".stemloom") / 1e9
        print(f"\nThe gate: {steps[-1]['summary']}")
        print(f"{seconds:.0f} s in all, {seconds - options.train_seconds:.0f} s outside training.")
        print(f"State: {state:.1f} GB, or {state / hours:.2f} GB an hour.", flush=True)
        print(f"The same command again: {run_stemloom(folder, *job)[0]:.0f} s.")


if __name__ == "__main__":
    main()
