import numpy as np
import pytest
import torch

from helpers import RATE, agreement, noise
from stemloom.filters.on_device import exponent_gains
from stemloom.filters.stems import FilterSettings, filter_each, filter_stems


def filtered(raw, mixture, **settings):
    return filter_stems(raw, mixture, RATE, FilterSettings(**settings), RATE / 2)


@pytest.mark.parametrize("exponent", [0.5, 1, 1.5, 4])
@pytest.mark.parametrize("kind", ["swf", "mwf", "em"])
@pytest.mark.parametrize("level", [1e-6, 3e4])
def test_scaled_copies_share_the_mixture_by_their_gains_to_that_power(kind, exponent, level):
    mixture, gains = level * noise(3000, 1), np.array([0.7, 0.3, 0], np.float32)[:, None, None]
    mixture[500:2500] = 0
    stems = filtered(gains * mixture, mixture, kind=kind, exponent=exponent, updates=0)
    assert agreement(gains**exponent / (gains**exponent).sum() * mixture, stems) > 50


def test_a_source_keeps_its_position_and_a_bin_its_power():
    images = torch.view_as_complex(torch.tensor(noise(3, 2, 5, 7, 2)))
    changed = images * exponent_gains(images, 1, each_channel=False)
    torch.testing.assert_close(changed[:, 0] / changed[:, 1], images[:, 0] / images[:, 1])
    torch.testing.assert_close(*(x.abs().square().sum((0, 1)) for x in (changed, images)))


def test_filters_that_share_an_analysis_leave_it_as_it_was():
    raw, mixture = noise(3, 2000, 2), noise(2000, 2, seed=1)
    filters = [FilterSettings(kind=k, exponent=p) for k in ("swf", "mwf") for p in (1, 2)]
    for own, stems in zip(filters, filter_each(raw, mixture, RATE, filters, RATE / 2), strict=True):
        np.testing.assert_array_equal(stems, filtered(raw, mixture, **own.model_dump()))
