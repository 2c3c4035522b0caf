import json

import pytest
from mlflow import MlflowClient

from helpers import run_steps, tiny_params, write_dataset
from stemloom.steps.register import register
from stemloom.tracking.runs import TrackedRun


@pytest.mark.slow
def test_answers_that_an_outage_swallows_register_nothing_twice(
    store, notes, tmp_path, monkeypatch
):
    run_steps(write_dataset(tmp_path / "data"), tmp_path, tiny_params({"members": ["blstm-3"]}))
    run = TrackedRun.start("run", dict.fromkeys(["data_version", "code_version", "synthetic"], ""))

    def lose_the_first_answer(method):
        real, lost = getattr(MlflowClient, method), []

        def call(client, *arguments, **options):
            answer = real(client, *arguments, **options)
            if run.id in arguments and not lost:
                lost.append(answer)
                raise ConnectionError
            return answer

        monkeypatch.setattr(MlflowClient, method, call)

    for method in ("get_run", "log_batch", "create_model_version", "set_terminated"):
        lose_the_first_answer(method)
    settings = {"run_id": run.id, "name": "m", "params": {"recipe": "blend", "preset": "quick"}}
    inputs = [tmp_path / name for name in ("bundle", "search.json", "results")]
    networks, report = [tmp_path / "0", tmp_path / "1"], tmp_path / "report.html"
    assert register(tmp_path / "dataset", networks, *inputs, json.dumps(settings), report)[0] == 1
    assert sum("is away" in text for text in notes) == 4
    assert len(store.search_model_versions()) == 1
    assert len(store.get_metric_history(run.id, "test_sdr")) == 1
    assert [r.status for r in (TrackedRun.get(run.id), *run.children())] == ["FINISHED"] * 3
