"""stemloom quickstart"""

import shutil
import sys
from pathlib import Path

from stemloom.tracking.names import DEFAULT_MODEL
from stemloom_pipelines.requests import training_request


def quickstart() -> None:
    """Train a small model on synthetic songs, and separate one of them into ./stems."""
    from stemloom.datasets.discovery import find_tracks
    from stemloom.datasets.tracks import MIXTURE
    from stemloom.separation.files import separate_file
    from stemloom.serving.separator import Separator
    from stemloom.store.origins import DEMO, locate
    from stemloom_cli.results import print_results
    from stemloom_pipelines.api.running import run_request

    request = training_request({"preset": "quick"}, DEFAULT_MODEL, [DEMO])
    (result,) = run_request(request)
    print_results([result])
    song = next(track for track in find_tracks(locate(DEMO)) if track.split == "test")
    folder = Path("stems") / song.name
    separator = Separator.load(f"models:/{DEFAULT_MODEL}/{result['version']}")
    separate_file(separator, song.files[MIXTURE], folder)
    if shutil.which("stemloom"):
        command = "stemloom"
    elif sys.argv[0].endswith(".py"):
        command = f"{sys.executable} -m stemloom_cli"
    else:
        command = sys.argv[0].removeprefix(f"{Path.cwd()}/")
    print(
        f"\nThe stems of one test song are in {folder}/. Next:\n\n"
        f"  {command} ui\n      look at the run in MLflow, at {result['mlflow_url']}\n"
        f"  {command} run --data YOUR_STEMS --recipe bandsplit\n      train on real recordings\n"
        f"  {command} promote\n      make the newest model the production one\n"
        f"  {command} separate song.mp3 --model models:/{DEFAULT_MODEL}@production -o stems"
    )
