"""`filters.stems`, for the filters whose work has a closed form."""

from stemloom.audio.stft import make_window
from stemloom.exchange.export.graph import DOUBLE, FLOAT, Value
from stemloom.exchange.export.spectra import Complex, analyse, synthesise
from stemloom.filters.exponent import TINY
from stemloom.filters.stems import RIDGE, UNFILTERED, FilterSettings


def filtered(
    raw: Value, mixture: Value, settings: FilterSettings, rate: int, channels: int
) -> Value:
    """Raw estimates (sources, channels, samples) and the mixture -> stems."""
    peak = mixture.op("Abs").reduce("Max")
    stems = raw
    if settings.kind not in UNFILTERED:
        window = make_window(settings.n_fft(rate))
        hop = settings.n_fft(rate) // 2
        spectrum, images = (analyse(x / peak, hop, window) for x in (mixture, raw))
        ridge = RIDGE * spectrum.power().reduce("Max")
        if settings.exponent != 2:
            images = _reshared(images, float(settings.exponent), settings.kind == "swf")
        if settings.kind == "swf":
            power = images.power()
            images = spectrum * (power / (power.reduce("Sum", 0) + ridge))
        else:
            for _ in range(settings.iterations):
                images = refined(images, spectrum, ridge, ridge, channels)
        stems = synthesise(images, hop, window, mixture.size(-1)) * peak
    if settings.kind != "raw":
        stems = stems + (mixture - stems.reduce("Sum", 0)) / stems.size(0).to(FLOAT)
    return peak.graph.value(0).below(peak).choose(stems, 0)


def _reshared(images: Complex, exponent: float, each_channel: bool) -> Complex:
    share = (images.power() if each_channel else images.power().reduce("Sum", 1)) + TINY
    share = share / share.reduce("Sum", 0)
    gain = share ** (exponent / 2 - 1)
    return images * (gain / (share * gain).reduce("Sum", 0)).sqrt()


def refined(
    images: Complex, mixture: Complex, floor: Value, ridge: Value, channels: int
) -> Complex:
    """A round of `filters.wiener.refine` on (sources, one or two channels, ..., frames, bins).

    It needs doubles, since the covariance of two equal channels is singular but for the ridge.
    """
    images, mixture = (x.each(lambda part: part.to(DOUBLE)) for x in (images, mixture))
    powers = images.power()
    ridge = ridge.to(DOUBLE)
    power = powers.reduce("Mean", 1)
    power = power / (power.reduce("Sum", -2) + floor.to(DOUBLE))
    diagonal = powers.reduce("Sum", -2)
    mixed = (power * diagonal).reduce("Sum", 0) + ridge
    if channels == 1:
        return (mixture * (power * diagonal / mixed)).each(lambda part: part.to(FLOAT))

    def swapped(across: Complex, pair: Complex) -> Complex:
        """The product with a Hermitian matrix's two other entries."""
        return Complex.join([across, across.conjugate()], 1) * pair.at(1, [1, 0])

    across = (images.at(1, [0]) * images.at(1, [1]).conjugate()).reduce("Sum", -2)
    together = (across * power).reduce("Sum", 0)
    mixture = mixture.each(lambda x: x.expand(0))
    determinant = mixed.at(1, [0]) * mixed.at(1, [1]) - together.power()
    solved = (mixture * mixed.at(1, [1, 0]) - swapped(together, mixture)) * (1 / determinant)
    return ((solved * diagonal + swapped(across, solved)) * power).each(lambda x: x.to(FLOAT))
