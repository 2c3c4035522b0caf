"""Damage a tenth of a dataset's training songs, train on it, and see what the audit finds.

Every second damaged song has two stems swapped. In the others, one source bleeds into another at
-10 dB. A second model trains without the stems that the audit excludes, and is compared on `test`.

    python benchmarks/audit.py --data MULTITRACK --data MUSIC/train \\
        --sources benchmarks/stereo4.yaml -o work
"""

import argparse
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np

from stemloom.audio.encode import write_wav
from stemloom.datasets.checks import inspect
from stemloom.datasets.sources_file import read_rules
from stemloom.datasets.survey import Survey
from stemloom.store.dataset_files import open_files
from stemloom.store.origins import join_origins

BLEED = 10 ** (-10 / 20)
AUDIBLE = 1e-3  # of the energy of the song's loudest stem


def damage(stems: dict[str, np.ndarray], kind: str, rng: np.random.Generator) -> list[str]:
    """The sources that are wrong afterwards. There are none if under two stems sound."""
    energies = {name: np.square(stem).sum() for name, stem in stems.items()}
    sounding = [name for name in stems if energies[name] > AUDIBLE * max(energies.values())]
    if len(sounding) < 2:
        return []
    first, second = map(str, rng.choice(sounding, 2, replace=False))
    if kind == "swap":
        stems[first], stems[second] = stems[second], stems[first]
        return [first, second]
    stems[first] = stems[first] + BLEED * stems[second]
    return [first]


def write_damaged(data: str, folder: Path, seed: int) -> dict[str, dict]:
    rng = np.random.default_rng(seed)
    damaged: dict[str, dict] = {}
    with open_files(data) as files:
        survey = Survey(files, None).accepted()
        wanted = math.ceil(sum(track.split == "train" for track in survey.tracks) / 10)
        for index in rng.permutation(len(survey.tracks)):
            track = survey.tracks[index]
            signals, _ = inspect(survey, track)
            stems = {source: signals[source][:] for source in survey.sources}
            if track.split == "train" and len(damaged) < wanted:
                kind = ("swap", "bleed")[(len(damaged) + seed) % 2]
                sources = damage(stems, kind, rng)
                if sources:
                    damaged[track.name] = {"kind": kind, "sources": sources}
            for source, stem in stems.items():
                write_wav(folder / track.split / track.name / f"{source}.wav", stem, survey.rate)
    return damaged


def stemloom(work: Path, *arguments: object) -> dict:
    command = [sys.executable, "-m", "stemloom_cli", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, cwd=work, stdout=subprocess.PIPE, check=True).stdout)


def print_found(ranked: list[dict], damaged: dict[str, dict]) -> None:
    stems = [(stem["track"], stem["source"]) for stem in ranked if stem["split"] == "train"]
    songs = list(dict.fromkeys(track for track, _ in stems))
    wrong = [(track, source) for track in damaged for source in damaged[track]["sources"]]
    for track, source in wrong:
        print(
            f"{damaged[track]['kind']}: {track}, {source}: rank {stems.index((track, source)) + 1}"
        )
    for name, faulty, order in [("stems", wrong, stems), ("songs", list(damaged), songs)]:
        top = order[: len(order) // 5]
        found = sum(each in top for each in faulty)
        print(f"{found} of {len(faulty)} damaged {name} are in the top {len(top)} of {len(order)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", action="append", required=True)
    parser.add_argument("--sources", type=Path)
    parser.add_argument("--output", "-o", type=Path, required=True, help="a new folder")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--train-seconds", default="600")
    arguments = parser.parse_args()
    work = arguments.output
    work.mkdir()
    rules = arguments.sources and read_rules(arguments.sources.read_bytes(), arguments.sources)
    damaged = write_damaged(join_origins(arguments.data, rules), work / "stems", arguments.seed)
    (work / "damaged.json").write_text(json.dumps(damaged))
    run = ["run", "--data=stems", "--recipe=bandsplit", "--set=evaluate.systems=main"]
    run += ["--train-seconds", arguments.train_seconds]
    before = stemloom(work, *run, "--export=model")
    ranked = stemloom(work, "data", "audit", "--data=stems", "--model=model")["stems"]
    print_found(ranked, damaged)
    print(f"{sum(stem['excluded'] for stem in ranked)} stems are excluded")
    after = stemloom(work, *run, "--exclude=audit/exclusions.csv")
    print(
        f"Mean test SDR: {before['mean_sdr']:.2f} dB with them, and {after['mean_sdr']:.2f} without"
    )
    print(stemloom(work, "compare", before["run_id"], after["run_id"])["findings"][0]["text"])


if __name__ == "__main__":
    main()
