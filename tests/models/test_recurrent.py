from copy import deepcopy
from importlib.util import find_spec

import pytest
import torch
from torch import nn
from torch.nn.utils.rnn import pack_sequence

from stemloom.models import recurrent
from stemloom.models.registry import build_network

KINDS = pytest.mark.parametrize("kind", [nn.LSTM, nn.GRU, nn.RNN])
SEQUENCES = torch.linspace(-1, 1, 40).view(5, 2, 4)


def guarded_and_plain(kind):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        plain = kind(4, 3, bidirectional=True)
    guarded = deepcopy(plain)
    recurrent.keep_out_of_float16(guarded)
    return guarded, plain


@pytest.fixture
def like_a_gpu(monkeypatch):
    monkeypatch.setattr(recurrent, "_FLOAT16_DEVICES", ("cpu",))


@KINDS
def test_on_a_cpu_they_are_torchs_own(kind, monkeypatch):
    layers = guarded_and_plain(kind)
    torch.testing.assert_close(*(layer.state_dict() for layer in layers), rtol=0, atol=0)
    torch.testing.assert_close(*(layer(SEQUENCES) for layer in layers), rtol=0, atol=0)
    monkeypatch.setattr(kind, "forward", lambda *_: torch.is_autocast_enabled("cpu"))
    with torch.autocast("cpu", torch.bfloat16):
        assert layers[0](SEQUENCES) is True


@KINDS
def test_where_autocast_would_take_float16_they_stay_in_float32(kind, like_a_gpu):
    layer, exact = guarded_and_plain(kind)
    state = torch.ones(2, 2, 3).bfloat16()
    with torch.autocast("cpu", torch.bfloat16):
        states = layer(SEQUENCES.bfloat16())[0]
        packed = pack_sequence(SEQUENCES.bfloat16().unbind(1))
        resumed = layer(packed, hx=(state, state) if kind is nn.LSTM else state)[0]
        assert torch.is_autocast_enabled("cpu")
    assert torch.equal(states, exact(SEQUENCES.bfloat16().float())[0])
    assert resumed.data.dtype == torch.float32
    (1e-12 * states.sum()).backward()  # far below what float16 holds
    assert all(weight.grad.any() for weight in layer.parameters())


@pytest.mark.parametrize(
    ("package", "settings"),
    [
        ("torch", {"kind": "blstm", "cells": 4, "layers": 1}),
        ("openunmix", {"kind": "open-unmix", "module": {"targets": [{"hidden_size": 4}]}}),
        ("pymss_core", {"kind": "msst", "architecture": "scnet", "module": {"dims": [4, 8, 8]}}),
    ],
)
def test_every_network_is_built_so(package, settings, like_a_gpu, monkeypatch):
    if not find_spec(package):
        pytest.skip("needs the extra `models`")
    layers = [m for m in build_network(settings, 2).modules() if isinstance(m, nn.LSTM)]
    monkeypatch.setattr(nn.LSTM, "forward", lambda *_: torch.is_autocast_enabled("cpu"))
    with torch.autocast("cpu", torch.bfloat16):
        assert {layer(SEQUENCES) for layer in layers} == {False}
