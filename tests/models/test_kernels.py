"""The processor's quicker kernels, against torch's own."""

import pytest
import torch
from torch import nn
from torch.nn import functional

from helpers import agreement
from stemloom.models.devices import has_bfloat16
from stemloom.models.outside import kernels
from stemloom.models.outside.kernels import Kernels

pytestmark = pytest.mark.skipif(not torch.backends.mkldnn.is_available(), reason="needs oneDNN")
attend = functional.scaled_dot_product_attention


@pytest.fixture(autouse=True)
def products(monkeypatch):
    """The types in which oneDNN was called, on any maker's processor."""
    found = []
    product = kernels._product
    monkeypatch.setattr(kernels, "prefers_onednn", lambda: True)
    monkeypatch.setattr(kernels, "_product", lambda *x: found.append(x[0].dtype) or product(*x))
    with torch.random.fork_rng(devices=[]), torch.inference_mode():
        torch.manual_seed(0)
        yield found


def compared(call, mixed=False):
    wanted = call()
    with Kernels(mixed):
        found = call()
    assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
    return agreement(wanted, found)


@pytest.mark.parametrize("bias", [True, False])
def test_a_large_dense_layer_goes_to_onednn(products, bias):
    layer = nn.Linear(128, 200, bias)
    x = torch.randn(3, 128, 70).mT
    assert compared(lambda: layer(x)) > 110
    assert compared(lambda: functional.linear(x, bias=layer.bias, weight=layer.weight)) > 110
    assert products == [torch.float32] * 2


@pytest.mark.parametrize("scale", [None, 0.7])
def test_long_attention_goes_there_in_parts(products, monkeypatch, scale):
    monkeypatch.setattr(kernels, "_SCORES", 50_000)
    query = torch.randn(2, 301, 3, 32).transpose(1, 2)
    key, value = torch.randn(2, 2, 3, 450, 32)
    assert compared(lambda: attend(query, key, value, scale=scale), mixed=True) > 110
    assert products == [torch.float32] * (2 * 3 * 3 * 2)


def test_torch_s_attention_layer_is_looked_into(products):
    layer = nn.MultiheadAttention(128, 2, batch_first=True).eval()
    x = torch.randn(1, 300, 128)
    assert compared(lambda: layer(x, x, x, need_weights=False)[0]) > 110
    assert len(products) == 2 + 2 * 2


def test_other_calls_are_left_to_torch(products):
    x = torch.randn(1, 2, 300, 64)
    weight = torch.randn(200, 64)
    mask = torch.rand(300, 300) > 0.5
    calls = [
        lambda: attend(x, x, x, mask),
        lambda: attend(x, x, x, is_causal=True),
        lambda: attend(x, x[:, :1], x[:, :1], enable_gqa=True),
        lambda: attend(x, x, x[..., :8]),
        lambda: attend(x[0], x[0], x[0]),
        lambda: attend(query=x, key=x, value=x),
        lambda: functional.linear(x[0, 0, :5], weight),
        lambda: functional.linear(x, weight[0]),
        lambda: functional.linear(x, weight, torch.ones(1)),
        lambda: functional.linear(x.double(), weight.double()),
    ]
    for call in calls:
        with Kernels():
            found = call()
        assert torch.equal(found, call())
    assert not products


@pytest.mark.skipif(not has_bfloat16(torch.device("cpu")), reason="needs bfloat16 in hardware")
def test_only_large_products_are_rounded_to_bfloat16():
    x = torch.randn(16, 64, 64)
    lstm = nn.LSTM(64, 32, batch_first=True, bidirectional=True)
    for layer in (nn.Linear(64, 64), nn.Conv2d(16, 8, 6, 2)):
        assert 40 < compared(lambda layer=layer: layer(x), mixed=True) < 70
    assert 40 < compared(lambda: lstm(x)[0], mixed=True) < 70
    short = nn.Conv2d(16, 8, 3)
    packed = nn.utils.rnn.pack_sequence(x.unbind())
    for call in (lambda: short(x), lambda: lstm(x[:1])[0], lambda: lstm(packed)[0].data):
        assert compared(call, mixed=True) > 120
