import numpy as np
import soundfile

from helpers import RATE, run_steps, tiny_params, write_dataset
from stemloom import bss_eval
from stemloom.evaluation.scores import read_scores
from stemloom.separation.estimator import Estimator


def test_each_network_runs_once_and_the_scores_are_of_the_stems_that_users_get(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("stemloom.separation.chunking.CHUNK_SECONDS", 5)
    root = write_dataset(tmp_path / "stems", samples=9 * RATE + 77)
    members = {"members": ["blstm-1", "blstm-3"], "filter": {"kind": "mwf"}}
    estimators = {name: {"training": {"steps": 10}} for name in members["members"]}
    params = tiny_params(members | {"blend": {"weights": "equal"}, "estimators": estimators})
    chunks = []
    estimate_of = Estimator.estimate_of
    monkeypatch.setattr(Estimator, "estimate_of", lambda *x: chunks.append(1) or estimate_of(*x))
    summary, separator = run_steps(root, tmp_path, params)
    assert len(summary["systems"]) > 10
    assert len(chunks) == 2 * 3 * 2  # tracks, chunks and members

    track = root / "test" / "Artist 4 - Song"
    true = np.stack(
        [soundfile.read(track / f"{x}.wav", dtype="float32")[0] for x in separator.sources]
    )
    stems = np.stack(list(separator.separate(true.sum(0), RATE).values()))
    scores = read_scores(tmp_path / "results/scores/blend+mwf/test" / f"{track.name}.json")
    expected = np.swapaxes(bss_eval(true, stems, RATE, RATE), 0, 1)
    np.testing.assert_allclose(list(scores.values()), expected, atol=1e-3)
