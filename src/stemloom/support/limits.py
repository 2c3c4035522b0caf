"""What Stemloom refuses as too large. docs/files.md lists these."""

from stemloom.support.errors import StemloomError, TooLongError

MIN_RATE = 1000
MAX_RATE = 768_000
MAX_CHANNELS = 64
MAX_VALUES_PER_SECOND = 3_072_000  # 64 channels at 48 kHz, or 8 at 384 kHz
MAX_SECONDS = 24 * 3600
MAX_HELD_VALUES = 2**30  # samples times channels of a file that is read whole

MAX_NOTE = 500  # characters, which fit into a tag of MLflow even as JSON
MAX_PARAMS_BYTES = 2**20
MAX_PARAMS_DEPTH = 20
MAX_PARAMS_VALUES = 100_000  # with every alias written out

MAX_REQUEST_BYTES = 256 * 2**20
MAX_REQUEST_MINUTES = 20
VALUES_PER_MINUTE = 60 * 48_000 * 2  # audio with more samples than this stereo counts as longer
MAX_REQUEST_VALUES = MAX_REQUEST_MINUTES * VALUES_PER_MINUTE  # over all of its files
MAX_WAITING = 16  # requests, besides the one that is being separated


def check_layout(origin: object, rate: int, channels: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise StemloomError(
            f"{origin}: its sample rate of {rate} Hz is outside the limits of {MIN_RATE} to "
            f"{MAX_RATE}. Resample it."
        )
    most = min(MAX_CHANNELS, MAX_VALUES_PER_SECOND // rate)
    if not 1 <= channels <= most:
        raise StemloomError(
            f"{origin}: has {channels} channels, and the limit at {rate} Hz is {most}. Split it."
        )


def check_length(
    origin: object, samples: int, rate: int, channels: int, values: int | None
) -> None:
    """`values` is a further limit on samples times channels."""
    most = min(MAX_SECONDS * rate, values // channels) if values is not None else MAX_SECONDS * rate
    if samples > most:
        raise TooLongError(
            f"{origin}: is longer than the limit of {most / rate / 60:.4g} minutes. Split it."
        )
