"""What a file says about its audio, and its stems should say too."""

import re
from dataclasses import dataclass, field, replace
from fractions import Fraction

from av.container import InputContainer
from av.stream import Disposition

# In the order of the bits of WAV's channel mask.
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"
_PICTURES = {"mjpeg": "jpeg", "png": "png", "gif": "gif", "bmp": "bmp", "webp": "webp"}
# These describe the level, length, encoding or identity of the input alone.
_NOT_FOR_STEMS = re.compile(
    r"replaygain.*|r128_.*|mp3gain.*|itun(smpb|norm|pgap|es_cddb).*|gapless.*|loudness.*|.*peak.*"
    r"|encoder.*|encoding.*|coding_history|umid|isrc|tsrc|acoustid.*|accuraterip.*|.*md5.*"
    r"|duration.*|length|tlen|tsiz|tflt|bps.*|number_of_.*|_statistics.*|cuesheet|chapter\d.*"
    r"|.*_brands?|minor_version|handler_name|vendor_id|id3v2_priv.*|waveformatextensible.*"
    r"|timecode|time_reference|isvbr|deviceconformancetemplate|wmfsdk.*"
)


@dataclass(frozen=True)
class Labels:
    tags: dict[str, str] = field(default_factory=dict)  # by FFmpeg's names, in lower case
    cover: tuple[str, bytes] | None = None  # the media type and the picture
    time: int | None = None  # of the first sample, in samples since midnight
    speakers: int | None = None  # WAV's channel mask, in which zero assigns none
    lost: tuple[str, ...] = ()  # what the input has and no stem can

    def moved(self, samples: int) -> "Labels":
        return self if self.time is None else replace(self, time=self.time + samples)

    def unusual_speakers(self, channels: int) -> bool:
        """Whether they need saying, as plain mono and stereo do not."""
        return channels > 2 or self.speakers not in (None, 0, 4 if channels == 1 else 3)


def read_labels(container: InputContainer, track: int, rate: int, channels: int) -> Labels:
    stream = container.streams.audio[track]
    # Ogg keeps a song's tags with its stream. Elsewhere a stream's tags describe the track.
    given = container.metadata | (stream.metadata if container.format.name == "ogg" else {})
    given = {key.lower(): value for key, value in given.items() if value}
    tags = {key: given[key] for key in sorted(given) if not _NOT_FOR_STEMS.fullmatch(key)}
    reference = given.get("time_reference", "")
    time = int(reference) % 2**63 if reference.isdecimal() else _timecode(container, rate)
    names = [channel.name for channel in stream.layout.channels]
    known = _SPEAKERS.split()
    bits = [1 << known.index(name) for name in names if name in known]
    fits = len(bits) == channels and bits == sorted(set(bits))
    pictures = [s for s in container.streams.video if s.disposition & Disposition.attached_pic]
    pictures.sort(key=lambda picture: picture.metadata.get("comment") != "Cover (front)")
    cover = None
    if pictures and (kind := _PICTURES.get(getattr(pictures[0].codec_context, "name", ""))):
        cover = f"image/{kind}", bytes(next(container.demux(pictures[0])))
    lost = {
        "channel layout": bits and not fits and len(names) == channels,
        "further pictures" if cover else "cover picture": len(pictures) > bool(cover),
        "chapters or markers": container.chapters(),
    }
    return Labels(tags, cover, time, sum(bits) if fits else 0, tuple(filter(lost.get, lost)))


def _timecode(container: InputContainer, rate: int) -> int | None:
    """A video's first frame, in samples since midnight."""
    speeds = [video.average_rate for video in container.streams.video if video.average_rate]
    for tags in (container.metadata, *(stream.metadata for stream in container.streams)):
        text = tags.get("timecode") or tags.get("TIMECODE") or ""
        if speeds and (match := re.fullmatch(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{1,3})", text)):
            minutes = 60 * int(match[1]) + int(match[2])
            nominal = round(speeds[0])
            frames = (60 * minutes + int(match[3])) * nominal + int(match[5])
            if match[4] != ":":  # drop-frame counting skips numbers in nine minutes of ten
                frames -= nominal // 15 * (minutes - minutes // 10)
            return round(Fraction(frames * rate) / speeds[0])
    return None
