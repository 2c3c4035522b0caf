"""Test the papers' claims, and write benchmarks/claims/tables.md."""

import argparse
import os
import sys
import time
from pathlib import Path

from claims import artists, grais_2014, grais_2016, mimilakis, nugraha, page, uhlich
from claims.tasks import run_all
from measuring import hardware
from stemloom.support.errors import StemloomError
from stemloom.support.host import cores

_ROOT = Path(__file__).resolve().parents[1]
_PAPERS = {
    "uhlich": uhlich,
    "nugraha": nugraha,
    "artists": artists,
    "grais-2016": grais_2016,
    "grais-2014": grais_2014,
    "mimilakis": mimilakis,
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", action="append", help="stereo music with vocals; several are joined")
    add("--sources", type=Path, help="its sources.yaml")
    add("--voice", help="a dataset of vocals and accompaniment")
    add("--speech", help="a folder of utterances, with transcripts")
    add("--noise", help="a folder of the noise to play in simulated rooms")
    add("--piano", help="a folder of piano music")
    add("--recogniser", default="facebook/wav2vec2-base-960h", help="its name or folder")
    add("--only", nargs="+", choices=_PAPERS, default=list(_PAPERS), help="the papers to test")
    add("--scale", type=float, default=1, help="multiplies the training steps")
    add("--tracks", type=int, help="score only so many tracks, to try the command out")
    add("--keep", type=Path, default=Path(".stemloom/papers"), help="the folder of finished work")
    add(
        "--page",
        type=Path,
        default=_ROOT / "benchmarks/claims/tables.md",
        help="the page to fill in",
    )
    options = parser.parse_args()
    if not 0 < options.scale < float("inf") or (options.tracks is not None and options.tracks < 1):
        parser.error("--scale and --tracks must be above zero.")
    for name in options.only:
        if missing := [f"--{flag}" for flag in _PAPERS[name].FLAGS if not getattr(options, flag)]:
            parser.error(f"{name} needs {', '.join(missing)}. Or choose other papers with --only.")
    return options


def main() -> int:
    options, started, workers = parse(), time.monotonic(), cores()
    keep, machine = options.keep.resolve(), hardware()
    papers = {name: _PAPERS[name].experiment(options) for name in options.only}
    for name in papers:  # a page without its markers is found before the work
        page.filled(options.page, name, "")
    print(f"{machine}; scale {options.scale:g}; finished work is kept in {keep}", flush=True)
    for variable in ("OMP", "MKL", "OPENBLAS", "NUMBA"):
        os.environ[f"{variable}_NUM_THREADS"] = "1"
    tasks = [task for paper in papers.values() for task in paper.tasks]
    failed = run_all(tasks, keep, workers, machine)
    for name, paper in papers.items():
        text = page.section(paper, keep, options.tracks)
        options.page.write_text(page.filled(options.page, name, text), encoding="utf-8")
        print(f"\n{name}\n\n{text}")
    print(f"\nWrote {options.page} after {(time.monotonic() - started) / 60:.1f} minutes.")
    if failed:
        print(f"Not finished: {'; '.join(failed)}. Run again to retry these.", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except StemloomError as error:
        sys.exit(str(error))
