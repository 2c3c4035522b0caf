"""How often the gate passes a model that is no better, and one that is.

Two systems' real scores give each track's differences in each source. Their mean is taken out,
which makes two equal models that differ from track to track as real ones do. A trial draws tracks
from them, adds a true gain, and deals the tracks into three slices.

    python benchmarks/gate.py UHL1 UHL2    # anything that `stemloom compare` takes
"""

import argparse

import numpy as np

from stemloom.evaluation.gate import GateSettings, judge
from stemloom.evaluation.paired import Paired
from stemloom.reporting.table import Table
from stemloom.reporting.tables import markdown
from stemloom_cli.systems import load_systems

SLICES = 3


def centred_differences(table: Table) -> np.ndarray:
    """(tracks, the sources that count)"""
    paired = table.paired(0, 1)
    found = np.array([[paired.differences[x, s] for s in table.focus] for x in table.tracks])
    return found - np.nanmean(found, 0)


def pass_rate(differences: np.ndarray, tracks: int, gain: float, rule: str, trials: int) -> float:
    rng = np.random.default_rng(0)
    names = [str(number) for number in range(tracks)]
    sources = [str(number) for number in range(differences.shape[1])]
    slices = {f"slice: {first}": names[first::SLICES] for first in range(SLICES)}
    settings = GateSettings.model_validate({"rule": rule})

    def frames(scores: np.ndarray) -> dict:
        rows = (dict(zip(sources, row[:, None], strict=True)) for row in scores)
        return dict(zip(names, rows, strict=True))

    passed = 0
    for _ in range(trials):
        drawn = differences[rng.integers(len(differences), size=tracks)]
        passed += judge(
            Paired(frames(0 * drawn), frames(drawn + gain), sources), slices, settings
        ).passed
    return passed / trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("systems", nargs=2)
    parser.add_argument("--trials", type=int, default=2000)
    arguments = parser.parse_args()
    differences = centred_differences(Table(load_systems(arguments.systems)))
    spread = np.nanstd(np.nanmean(differences, 1), ddof=1)
    print(f"{len(differences)} tracks, whose differences have a deviation of {spread:.2f} dB")
    cases = [(rule, gain) for rule in ("interval", "mean") for gain in (0, 0.5)]
    rows = [["tracks", *(f"{rule}, {gain:+} dB" for rule, gain in cases)]]
    for tracks in (3, 6, 14, 50):
        rates = [
            pass_rate(differences, tracks, gain, rule, arguments.trials) for rule, gain in cases
        ]
        rows.append([str(tracks), *(f"{rate:.1%}" for rate in rates)])
    print(markdown(rows))


if __name__ == "__main__":
    main()
