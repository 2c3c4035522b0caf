"""The report and MLflow's comparison of two real runs, in headless Chromium."""

import json
import shutil
import sys

import pytest
from mlflow import MlflowClient

from browser import opened
from helpers import FIXTURES, RATE, free_port, stemloom, write_dataset
from servers import answers, daemon
from stemloom import __version__

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("chromium"), reason="needs the chromium program"),
]

SOUNDING = """() => [...document.querySelectorAll("audio")].filter((audio) => !audio.paused)
    .map((audio) => [audio.parentNode.dataset, audio.currentTime])
    .map(([{ name, source }, time]) => ({ name, source, time }))"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The folder, and the results of two recipes."""
    folder = tmp_path_factory.mktemp("pages")
    root = write_dataset(folder / "data", samples=9 * RATE)
    (root / "tracklist.csv").write_text("Track Name,Genre\nArtist 4 - Song,Noise rock\n")
    flags = ["--data", "data", "--params", FIXTURES / "tiny.yaml", "--json", "--recipe"]
    others = ["--set", "estimators.nug4.training={steps: 30, layer_steps: 5}"]
    done = [
        stemloom("run", *flags, *recipe, cwd=folder) for recipe in (["blend"], ["dnn-em", *others])
    ]
    return folder, [json.loads(run.stdout) for run in done]


def test_the_report_plays_and_switches_at_the_same_position(runs):
    folder, _ = runs
    stemloom("report", "models:/separator/1", "models:/separator/2", cwd=folder)
    with opened((folder / "report.html").as_uri()) as (page, errors):
        titles = " ".join(page.locator("h2").all_inner_texts())
        for part in ("SIR", "Best and worst", "By genre", "Blending", "through EM", "Training"):
            assert part in titles
        for part in ("What changed", "as the gate sees it", "Worst passages", "What leaks"):
            assert part in titles
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        player = page.locator(".player").first
        player.get_by_role("button", name="Play").click()
        player.locator("output", has_text="1.").wait_for()
        for name in ("reference", "separator v1", "separator v2", "mixture", "separator v2"):
            (before,) = page.evaluate(SOUNDING)
            player.locator(".clip:visible", has_text=name).click()
            (after,) = page.evaluate(SOUNDING)
            assert after["name"] == name
            assert 0 <= (after["time"] - before["time"]) % 9 < 3
            assert after["time"] >= 1
        player.get_by_label("Source").select_option("low")
        player.get_by_role("button", name="Pause").click()
        player.get_by_label("Position").fill("0.5")
        player.locator(".clip:visible", has_text="reference").click()
        (now,) = page.evaluate(SOUNDING)
        assert (now["source"], now["time"]) == ("low", pytest.approx(4.5, abs=1))
        link = page.locator("td a").first
        link.click()
        passage = page.locator(link.get_attribute("href"))
        passage.locator(".clip", has_text="separator v2").click()
        assert [each["name"] for each in page.evaluate(SOUNDING)] == ["separator v2"]
        assert errors == []


def test_mlflow_compares_two_recipes_row_by_row(runs):
    (folder, results), port = runs, free_port()
    command = [sys.executable, "-m", "stemloom_cli", "ui", "--no-browser", "--port", port]
    ids, root = json.dumps([result["run_id"] for result in results]), f"http://127.0.0.1:{port}/"
    with (
        daemon(command, folder / "ui.log", answers(f"{root}health")),
        opened(f'{root}#/compare-runs?runs={ids}&experiments=["1"]') as (page, _),
    ):
        kinds = page.locator("tr", has=page.get_by_text("about.kind", exact=True)).locator("td")
        kinds.first.wait_for()
        assert [text.strip() for text in kinds.all_inner_texts()] == ["fnn, blstm", "dnn-em"]
        # The metrics are a grid with no row elements, of which only the first rows are drawn.
        metric = "slice_sdr/genre Noise rock"
        row = page.get_by_text(metric, exact=True).bounding_box()["y"]
        for result in results:
            (logged,) = MlflowClient(root).get_metric_history(result["run_id"], metric)
            cells = page.get_by_text(f"{logged.value:.4g}", exact=True).all()
            assert pytest.approx(row, abs=15) in [cell.bounding_box()["y"] for cell in cells]
        page.goto(f"{root}#/experiments/1/runs/{results[0]['run_id']}")
        page.get_by_role("link", name="Model version 1").wait_for()
        page.goto("about:blank")
        page.set_viewport_size({"width": 2800, "height": 1000})
        page.goto(root + results[0]["mlflow_url"].partition("5000/")[2])
        for result in results:
            row = page.locator(
                ".ag-center-cols-container .ag-row", has_text=result["data_version"][:12]
            )
            row = row.filter(has_text="dnn-em" if "nug4" in result["model"] else "blend")
            for column, value in [
                ("test_sdr", result["mean_sdr"]),
                ("valid_sdr", result["valid_sdr"]),
            ]:
                cell = row.locator(f'[col-id="metrics.`{column}`"]')
                assert float(cell.inner_text().rstrip(".…")) == pytest.approx(value, abs=0.01)
                assert cell.bounding_box()["x"] < 1100
        row.get_by_text(f"stemloom {__version__}").wait_for()
