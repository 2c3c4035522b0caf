"""Properties that hold for any input. Each seed draws its own sizes, levels and settings."""

import json
from functools import partial

import numpy as np
import pytest
import torch
from safetensors.torch import save_file

from helpers import FIXTURES, RATE, agreement, band_stems, noise, tiny_params
from stemloom import Separator
from stemloom.audio.stft import analyse, make_window, synthesise
from stemloom.filters.stems import FILTERS, FilterSettings
from stemloom.models.registry import build_network
from stemloom.params.catalogue import recipe_tree
from stemloom.params.resolve import resolve
from stemloom.separation import chunking
from stemloom.separation.bundle import BundleManifest, Member, export_bundle
from stemloom.separation.estimator import Estimator
from stemloom.separation.system import System, open_system
from stemloom.support.files import hash_file

# The networks that take waveforms have tests of their own, which need their packages.
ESTIMATORS = [
    name
    for name, estimator in recipe_tree("blend", "quick", "")["estimators"].items()
    if "segment" not in estimator["network"]
]


def spread(rng, low, high):
    """Small values are as likely as large ones."""
    return int(np.exp(rng.uniform(np.log(low), np.log(high))))


@pytest.mark.parametrize("seed", range(40))
def test_the_stft_inverts_at_any_length(seed):
    rng = np.random.default_rng(seed)
    n_fft, samples = 2 * spread(rng, 8, 1024), spread(rng, 1, 20_000)
    length = int(rng.integers(n_fft // 2, n_fft + 1))
    hop = int(rng.integers(length // 8 + 1, length // 2 + 1))
    window = make_window(n_fft, rng.choice(["hann", "hamming", "sine"]), length)
    audio = torch.from_numpy(noise(rng.integers(1, 4), samples, seed=seed))
    back = synthesise(analyse(audio, n_fft, hop, window), n_fft, hop, samples, window)
    np.testing.assert_allclose(back, audio, atol=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_stems_add_up_at_any_level_and_channel_count(seed):
    rng = np.random.default_rng(seed)
    system = open_system(FIXTURES / "bundle-v1", "cpu").with_filter(rng.choice([*FILTERS, "em"]))
    audio = noise(spread(rng, 1, 8000), rng.integers(1, 9), seed=seed)
    audio *= np.float32(10 ** rng.uniform(-12, 6))
    audio[:, rng.random(audio.shape[1]) < 0.2] = 0
    stems = system.separate(audio, spread(rng, 4000, 96_000))
    np.testing.assert_allclose(stems.sum(0), audio, rtol=0, atol=1e-5 * np.abs(audio).max())


@pytest.mark.parametrize("seed", range(30))
def test_chunks_of_a_stream_are_those_of_the_array_and_join_without_a_seam(seed):
    rng = np.random.default_rng(seed)
    audio = noise(spread(rng, 200, 2000), 2, seed=seed)
    blocks = np.split(audio, np.sort(rng.integers(len(audio), size=rng.integers(9))))

    def both(chunk):  # the second row tells where the chunk was cut
        return np.stack([chunk, np.full_like(chunk, chunk.sum())])

    streamed = np.concatenate(list(chunking.streamed(both, blocks, rate=10)), axis=1)
    whole = chunking.in_chunks(lambda chunk: both(audio[chunk]), len(audio), rate=10)
    np.testing.assert_array_equal(streamed, whole)
    np.testing.assert_array_equal(whole[0], audio)


@pytest.mark.parametrize("seed", range(3))
def test_chunked_separation_scores_as_whole_separation_does(seed, monkeypatch):
    true = band_stems(seed, samples=int(np.random.default_rng(seed).uniform(11, 25) * RATE))
    separate = partial(Separator.load(FIXTURES / "bundle-v1").separate, sum(true.values()), RATE)
    whole = separate()["low"]
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 8)
    chunked = separate()["low"]
    assert not np.array_equal(whole, chunked)
    assert agreement(true["low"], chunked) == pytest.approx(agreement(true["low"], whole), abs=0.05)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(ESTIMATORS)))
def test_a_saved_bundle_separates_as_its_networks_did(tmp_path, seed, name):
    rng = np.random.default_rng(seed)
    sources, channels = list("abcde"[: rng.integers(2, 6)]), int(rng.integers(1, 4))
    settings = resolve(tiny_params({"members": [name]})).estimators[name].network.model_dump()
    networks = [build_network(settings, channels, len(sources), RATE) for _ in sources]
    networks = networks[:1] if networks[0].scope == "all" else networks
    files = [f"{index}.safetensors" for index in range(len(networks))]
    for network, file in zip(networks, files, strict=True):
        for tensor in network.state_dict().values():
            if tensor.is_floating_point():
                tensor.copy_(torch.from_numpy(rng.uniform(0.01, 0.1, tuple(tensor.shape))))
        save_file(network.weights(), tmp_path / file)
    manifest = BundleManifest(
        stemloom_version="0",
        sources=sources,
        rate=RATE,
        channels=channels,
        data_version="",
        synthetic=True,
        members=[Member(name=name, network=settings, files=files, weights=[1] * len(sources))],
        filter=FilterSettings(kind=rng.choice(FILTERS)),
        params={},
        checksums={file: hash_file(tmp_path / file) for file in files},
    )
    (tmp_path / "manifest.json").write_text(json.dumps(manifest.model_dump()))
    export_bundle(tmp_path, copy := tmp_path.with_name(f"{tmp_path.name}-copy"))
    estimator, audio = Estimator(networks, RATE, torch.device("cpu")), noise(500, channels)
    expected = System([estimator], np.ones((1, len(sources))), manifest.filter).separate(
        audio, RATE
    )
    assert (
        agreement(expected, np.stack([*Separator.load(copy).separate(audio, RATE).values()])) > 100
    )
