"""Sources in no fixed order: in the loss, between chunks, in a blend and in the scores."""

from itertools import permutations

import numpy as np
import pytest
import torch

import imitations
from helpers import (
    RATE,
    agreement,
    band_stems,
    noise,
    run_steps,
    tiny_params,
    write_track,
)
from stemloom import evaluate
from stemloom.datasets.discovery import find_tracks
from stemloom.datasets.speakers import matched, speakers_among
from stemloom.models.registry import build_network
from stemloom.separation.blending import blend
from stemloom.separation.chunking import in_chunks
from stemloom.steps.version_data import version_data
from stemloom.support.trees import parse_tree

SPEAKERS = ["speaker1", "speaker2"]


def test_only_numbered_speakers_stand_for_each_other():
    assert speakers_among(["noise", "speaker1", "speaker2", "spk_3"]) == [1, 2, 3]
    assert speakers_among(["noise", "speaker1"]) == speakers_among(["guitar1", "guitar2"]) == []


@pytest.mark.parametrize("kind", ["causal", "harmonic"])
def test_the_loss_is_that_of_each_examples_best_order(kind):
    torch.manual_seed(0)
    network = build_network({"kind": kind, "width": 8, "layers": 1}, 1, 4, RATE)
    network.objective = "mse"
    sources = torch.randn(5, 4, 1, 6, network.settings.bins, dtype=torch.complex64)
    sources *= 3 * torch.rand(5, 4, 1, 1, network.settings.bins) ** 4

    def loss(stems):
        return network.loss(network.example(stems.sum(1), stems)).item()

    orders = [[0, *order] for order in permutations([1, 2, 3])]
    fixed = np.array([[loss(example[None, order]) for order in orders] for example in sources])
    network.speakers = [1, 2, 3]
    assert loss(sources) == pytest.approx(fixed.min(1).mean(), rel=1e-5)
    assert loss(sources) < fixed.mean(0).min()


def test_matching_ignores_gain_and_sign_and_leaves_other_sources_alone():
    true = noise(4, 500, 2)
    given = true[[1, 3, 0, 2]] * np.float32([1, -0.1, 5, 2])[:, None, None]
    given = given[[1, 2, 0, 3]]  # the true 3, 0, 1 and 2
    ordered = matched(given + 0.01 * noise(4, 500, 2, seed=1), true, [0, 1, 3])
    likeness = np.abs(np.corrcoef(true.reshape(4, -1), ordered.reshape(4, -1))[:4, 4:])
    assert likeness[0].argmax() == 0 and likeness[3].argmax() == 3
    assert likeness[1].argmax() == 2


@pytest.mark.parametrize("swapped", [{1}, {1, 3}, {1, 2, 3}])
def test_a_speaker_stays_in_one_stem_from_chunk_to_chunk(swapped):
    voices = noise(2, 1140, 1)
    voices[0, 280:300] = 0  # one is silent in the first overlap
    if swapped == {1, 2, 3}:
        voices[:, 560:580] = 0  # and both in the second

    def process(chunk):
        return voices[::-1, chunk] if chunk.start // 280 in swapped else voices[:, chunk]

    np.testing.assert_allclose(in_chunks(process, 1140, 10, [0, 1]), voices, atol=1e-6)


def test_a_blend_matches_its_members_first():
    voices = noise(2, 500, 1)
    blended = blend([voices, voices[::-1]], np.full((2, 2), 0.5), [0, 1])
    np.testing.assert_allclose(blended, voices, atol=1e-6)


@pytest.mark.slow
def test_a_blend_of_two_networks_learns_voices_that_change_places(tmp_path):
    for index, split in enumerate(["train"] * 6 + ["valid"] * 2 + ["test"] * 2):
        names = SPEAKERS[:: (-1) ** index]
        write_track(tmp_path / "data" / split / f"{index}", band_stems(index, RATE, 1, names))
    own = {"augment": {"mix_songs": False}}
    overrides = {"recipe": "speakers", "members": ["speakers", "live"]}
    overrides |= {"blend": {"weights": "equal"}, "estimators": {"speakers": own, "live": own}}
    summary, separator = run_steps(tmp_path / "data", tmp_path, tiny_params(overrides))
    for system in ("speakers+none", "live+none", "blend+none"):
        assert summary["systems"][system]["mean_sdr"] > 10
    true = np.stack([*band_stems(50, RATE, 1).values()])
    stems = np.stack([*separator.separate(true.sum(0), RATE).values()])
    assert max(agreement(true, stems), agreement(true, stems[::-1])) > 10


def test_another_tools_stems_are_scored_in_their_best_order(tmp_path):
    for number in range(2):
        true = band_stems(number, names=SPEAKERS)
        write_track(tmp_path / "true" / f"{number}", true)
        stems = [0.9 * stem for stem in true.values()][:: (-1) ** number]
        write_track(tmp_path / "given" / f"{number}", dict(zip(SPEAKERS, stems, strict=True)))
    assert [*evaluate(tmp_path / "true", tmp_path / "given")["sdr"]] == pytest.approx(
        [20] * 4, 0.01
    )


def test_the_recipe_reads_both_speakers_of_librimix_and_others_read_the_first(tmp_path):
    imitations.librimix(tmp_path / "corpus")

    def sources(params):
        return parse_tree(version_data(str(tmp_path / "corpus"), params), "")["sources"]

    assert sources("recipe: speakers") == ["noise", *SPEAKERS]
    assert sources("recipe: live") == ["noise", "speech"]
    (tmp_path / "corpus" / "sources.yaml").write_text("speaker1: speaker1\nspeaker2: speaker2")
    assert sources("recipe: speakers") == SPEAKERS
    (tmp_path / "corpus" / "sources.yaml").write_text("layout: speakers")
    (track,) = find_tracks(tmp_path / "corpus")
    folders = {name: path.parent.name for name, path in track.files.items()}
    assert folders == {"speaker1": "s1", "speaker2": "s2", "noise": "noise", "mixture": "mix_both"}


def test_wsj0_2mix_is_read_as_speakers(tmp_path):
    name = "011a0101_0.061105_401c020r_-0.061105"
    for number, split in enumerate(["tr", "cv", "tt"]):
        first, second = 0.1 * noise(2, 900, seed=number)
        for folder, audio in {"s1": first, "s2": second, "mix": first + second}.items():
            write_track(tmp_path / "wav8k" / "min" / split / folder, {name: audio})
    tracks = find_tracks(tmp_path, note=pytest.fail)
    assert {track.split for track in tracks} == {"train", "valid", "test"}
    assert {(*track.sources, track.files["mixture"].parent.name) for track in tracks} == {
        (*SPEAKERS, "mix")
    }
