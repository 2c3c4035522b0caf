"""Time a short run, and the scoring of a small test split, beside an earlier commit.

Both take turns with new state folders. Last, today's code scores the earlier commit's model.
"""

import argparse
import json
import statistics
import subprocess
import tempfile
from pathlib import Path

from measuring import ROOT, hardware, run_stemloom
from stemloom.support.disk import scratch_folder

BANDSPLIT = ["--recipe=bandsplit", "--train-seconds=4"]
METRICS = ("sdr", "isr", "sir", "sar")


def check_out(commit: str, folder: Path) -> Path:
    folder.mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def compare(name: str, times: dict[str, list[float]]) -> None:
    earlier, now = map(statistics.median, times.values())
    print(f"| {name} | {earlier:.1f} s | {now:.1f} s | {earlier / now:.2f} |", flush=True)


def print_differences(earlier: dict, now: dict) -> None:
    print(f"\n| System | {' | '.join(map(str.upper, METRICS))} |\n|---|--:|--:|--:|--:|")
    for label, old in earlier.items():
        new = now[label]
        most = [max(abs(old[m][source] - new[m][source]) for source in old[m]) for m in METRICS]
        print(f"| {label} | {' | '.join(f'{x:.3f}' for x in most)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", default="e13402e", help="the earlier commit")
    parser.add_argument("--data", type=Path, action="append", help="whose test split is scored")
    parser.add_argument("--sources", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    data = [f"--data={path.resolve()}" for path in options.data or []]
    data += [f"--sources={options.sources.resolve()}"] if options.sources else []
    with tempfile.TemporaryDirectory(dir=scratch_folder()) as name:
        top = Path(name)
        trees = {"earlier": check_out(options.beside, top / "earlier"), "now": ROOT}

        def run(side: str, *arguments: str) -> tuple[float, list[dict], str]:
            return run_stemloom(
                Path(tempfile.mkdtemp(dir=top)), "run", *arguments, tree=trees[side]
            )

        print(f"{hardware()}\n| Work | {options.beside} | Now | Speed-up |\n|---|--:|--:|--:|")
        times = {side: list[float]() for side in trees}
        for _ in range(1 + options.rounds):
            for side, own in times.items():
                own.append(run(side, "--data=demo", "--preset=quick", *BANDSPLIT)[0])
        # The first round has compiled the modules and the kernels.
        compare("A `quick` run", {side: own[1:] for side, own in times.items()})
        if not data:
            return
        times = {side: list[float]() for side in trees}
        results = {}
        for side, own in [*times.items()] * options.rounds:
            export = f"--export={top / f'{side}-{len(own)}'}"
            _, steps, results[side] = run(side, *data, "--preset=cpu", *BANDSPLIT, export, "--json")
            own.append(next(step["seconds"] for step in steps if step["label"] == "evaluate"))
        compare("`evaluate`", times)
        model = f"--from={top / f'earlier-{options.rounds - 1}'}"
        again = run("now", *data, model, "--train-seconds=0", "--json")[2]
        print_differences(*(json.loads(x)["systems"] for x in (results["earlier"], again)))


if __name__ == "__main__":
    main()
