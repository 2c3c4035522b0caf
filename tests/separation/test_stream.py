"""`Separator.stream`, with a causal model and with one that works in chunks."""

import tracemalloc

import numpy as np
import pytest
import soxr

import toy_networks
from helpers import FIXTURES, RATE, agreement, noise
from stemloom import Separator, StemloomError
from stemloom.separation import chunking

CAUSAL = FIXTURES / "bundle-v3-causal"


@pytest.fixture(scope="module")
def live():
    return Separator.load(CAUSAL)


def streamed(stream, audio, sizes):
    """The stems, and the most samples that were ever held back."""
    ends = np.cumsum(np.resize(sizes, len(audio)))
    parts, held, most = [], 0, 0
    buffer = np.empty_like(audio)  # one for all blocks, as a sound card's driver has
    for block in np.split(audio, ends[ends < len(audio)]):
        buffer[: len(block)] = block
        parts.append(stream.push(buffer[: len(block)]))
        held += len(block) - len(parts[-1][stream.sources[0]])
        most = max(most, held)
    parts.append(stream.flush())
    return np.stack([np.concatenate([part[s] for part in parts]) for s in stream.sources]), most


def whole(separator, audio, rate):
    return np.stack([*separator.separate(audio, rate).values()])


@pytest.mark.parametrize("kind", ["causal", "harmonic"])
def test_a_stored_bundle_gives_the_same_stems(kind):
    stems = whole(Separator.load(FIXTURES / f"bundle-v3-{kind}"), noise(600), RATE)
    assert agreement(np.load(FIXTURES / f"bundle-v3-{kind}-stems.npy"), stems) > 80


@pytest.mark.parametrize(("rate", "channels"), [(RATE, 1), (44100, 2), (3000, 3), (7, 1)])
@pytest.mark.parametrize("sizes", [[37], [0, 1, 500, 128], [10**6]])
def test_blocks_of_any_size_give_the_whole_files_samples(live, rate, channels, sizes):
    audio = 0.3 * noise(min(2 * rate, 17001), channels)
    stream = live.stream(rate, channels)
    stems, most = streamed(stream, audio, sizes)
    np.testing.assert_allclose(stems, whole(live, audio, rate), atol=1e-5)
    np.testing.assert_allclose(stems.sum(0), audio, atol=1e-5)
    assert most < stream.delay * rate <= max(0.032 * rate, 2)


@pytest.mark.parametrize("rate", [RATE, 48000])
def test_no_sample_depends_on_what_comes_a_window_later(live, rate):
    audio = noise(rate)
    changed = np.concatenate([audio[: rate // 2], noise(rate // 2, seed=1)])
    differs = np.abs(whole(live, audio, rate) - whole(live, changed, rate)).max(0) > 1e-5
    assert 0 < rate // 2 - differs.argmax() < 0.032 * rate


def test_another_rate_gives_the_same_sound(live):
    audio = soxr.resample(noise(RATE), RATE // 2, RATE)  # with room for the resampler's roll-off
    high = whole(live, soxr.resample(audio, RATE, 48000), 48000)
    assert agreement(whole(live, audio, RATE), soxr.resample(high.T, 48000, RATE).T) > 35


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e30, 0])
def test_a_fault_or_a_silence_is_forgotten(live, fault, caplog):
    audio = noise(5 * RATE)
    spoilt = np.concatenate([np.full(128 * 20, fault, np.float32), audio])
    stream = live.stream(RATE)
    stems, _ = streamed(stream, spoilt, [1000])
    assert np.isfinite(stems).all()
    assert agreement(whole(live, audio, RATE)[:, -2 * RATE :], stems[:, -2 * RATE :]) > 100
    assert stream.replaced == (128 * 20 if fault else 0)
    assert len(caplog.records) == bool(fault)


def test_a_stream_holds_no_more_as_it_goes_on(live):
    stream, block = live.stream(RATE), noise(RATE)
    tracemalloc.start()
    for _ in range(200):
        stream.push(block)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 5 * block.nbytes


@pytest.mark.parametrize("bundle", ["bundle-v1", "bundle-v3", "bundle-v3-harmonic"])
@pytest.mark.parametrize("seconds", [0.01, 12, 23.3])
def test_a_model_that_is_not_causal_streams_in_chunks(monkeypatch, bundle, seconds):
    toy_networks.register(monkeypatch)
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 7)
    separator, audio = Separator.load(FIXTURES / bundle), 0.1 * noise(int(seconds * 2000), 2)
    stream = separator.stream(2000, 2)
    stems, most = streamed(stream, audio, [3, 900])
    if bundle == "bundle-v3" and seconds > 7:  # its segments, and its resampler, begin anew
        assert agreement(whole(separator, audio, 2000), stems) > 40
    else:
        np.testing.assert_allclose(stems, whole(separator, audio, 2000), atol=1e-5)
    assert most < stream.delay * 2000 == 24000


def test_wrong_blocks_are_refused_and_an_empty_stream_is_empty(live):
    stream = live.stream(RATE, 2)
    for block, cause in [(noise(9), "samples, 2"), (np.zeros((9, 2), np.int16), "float")]:
        with pytest.raises(StemloomError, match=cause):
            stream.push(block)
    assert stream.flush()["speech"].shape == (0, 2)
    with pytest.raises(StemloomError, match="flushed"):
        stream.push(noise(9, 2))
    for rate, channels in [(0, 1), (RATE, 0), (RATE + 0.5, 1)]:
        with pytest.raises(StemloomError):
            live.stream(rate, channels)
