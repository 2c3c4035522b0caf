"""What a file says about its audio, and its stems should say too. FFmpeg reads and writes it."""

import io
import re
import struct
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer, OutputContainer
from av.stream import Disposition

# In the order of the bits of WAV's channel mask.
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"
_PICTURES = ("mjpeg", "png", "gif", "bmp", "webp")
# These describe the level, length, encoding or identity of the input alone.
_NOT_FOR_STEMS = re.compile(
    r"replaygain.*|r128_.*|mp3gain.*|itun(smpb|norm|pgap|es_cddb).*|gapless.*|loudness.*|.*peak.*"
    r"|encoder.*|encoding.*|coding_history|umid|isrc|tsrc|acoustid.*|accuraterip.*|.*md5.*"
    r"|duration.*|length|tlen|tsiz|tflt|bps.*|number_of_.*|_statistics.*|cuesheet|chapter\d.*"
    r"|.*_brands?|minor_version|handler_name|vendor_id|id3v2_priv.*|waveformatextensible.*"
    r"|timecode|time_reference|isvbr|deviceconformancetemplate|wmfsdk.*"
)
# FFmpeg writes these under other names than it reads them by.
_RENAMED = {
    "wav": {
        "comment": "description",
        "encoded_by": "originator",
        "date": "origination_date",
        "creation_time": "origination_time",
    },
    "mp3": {"bpm": "TBPM", "tbpm": "TBPM", "initialkey": "TKEY", "tkey": "TKEY"},
    "flac": {"tbpm": "BPM", "tkey": "INITIALKEY"},
}


@dataclass(frozen=True)
class Cover:
    codec: str
    width: int
    height: int
    content: bytes


@dataclass(frozen=True)
class Labels:
    tags: dict[str, str] = field(default_factory=dict)  # by FFmpeg's names, in lower case
    cover: Cover | None = None
    time: int | None = None  # of the first sample, in samples since midnight
    speakers: int | None = None  # WAV's channel mask, in which zero assigns none
    lost: tuple[str, ...] = ()  # what the input has and no stem can

    def moved(self, samples: int) -> "Labels":
        return self if self.time is None else replace(self, time=self.time + samples)

    def unusual_speakers(self, channels: int) -> bool:
        """Whether they need saying, as plain mono and stereo do not."""
        return channels > 2 or self.speakers not in (None, 0, 4 if channels == 1 else 3)


def read_labels(
    container: InputContainer, stream: av.AudioStream, rate: int, channels: int
) -> Labels:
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
    codec = pictures[0].codec_context if pictures else None
    if codec and codec.name in _PICTURES:
        content = bytes(next(container.demux(pictures[0])))
        cover = Cover(codec.name, codec.width or 1, codec.height or 1, content)
    lost = []
    if bits and not fits and len(names) == channels:
        lost.append("channel layout")
    if len(pictures) > bool(cover):
        lost.append("further pictures" if cover else "cover picture")
    if container.chapters():
        lost.append("chapters or markers")
    return Labels(tags, cover, time, sum(bits) if fits else 0, tuple(lost))


def _timecode(container: InputContainer, rate: int) -> int | None:
    """A video's first frame, in samples since midnight."""
    speeds = [video.average_rate for video in container.streams.video if video.average_rate]
    for tags in (container.metadata, *(stream.metadata for stream in container.streams)):
        text = tags.get("timecode") or tags.get("TIMECODE") or ""
        match = re.fullmatch(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{1,3})", text)
        if speeds and match:
            minutes = 60 * int(match[1]) + int(match[2])
            nominal = round(speeds[0])
            frames = (60 * minutes + int(match[3])) * nominal + int(match[5])
            if match[4] != ":":  # drop-frame counting skips numbers in nine minutes of ten
                frames -= nominal // 15 * (minutes - minutes // 10)
            return round(Fraction(frames * rate) / speeds[0])
    return None


def write_labels(container: OutputContainer, labels: Labels) -> None:
    """Start an MP3, FLAC or WAV file that has its audio stream. Equal labels give equal bytes."""
    kind = container.format.name
    container.flags |= cast(int, av.container.Flags.bitexact.value)
    tags = dict(labels.tags)
    if labels.time is not None:
        tags["time_reference"] = str(labels.time)
    for key, value in tags.items():
        name = _RENAMED[kind].get(key, key)
        if kind == "flac":  # the characters that a Vorbis comment's name may have
            name = re.sub("[^ -<>-}]", "_", name).upper()
        if kind == "wav":  # the INFO list has the usual name, and the bext chunk the other
            container.metadata[key] = value
        container.metadata[name] = value
    if labels.cover and kind != "wav":
        cover = labels.cover
        stream = container.add_mux_stream(cover.codec, width=cover.width, height=cover.height)
        stream.disposition = Disposition.attached_pic
        stream.metadata["comment"] = "Cover (front)"
        packet = av.Packet(cover.content)
        packet.stream = stream
        container.mux(packet)
    container.start_encoding()


def wave_chunks(labels: Labels) -> bytes:
    """Programs differ in whether they read the INFO list or ID3, so there are both."""
    if not labels.tags and not labels.cover and labels.time is None:
        return b""
    wave = _without_audio("wav", "pcm_s16le", labels, write_bext=str(int(labels.time is not None)))
    id3 = id3_tag(labels)
    between_fmt_and_data = wave[36:-8]
    return between_fmt_and_data + b"id3 " + struct.pack("<I", len(id3)) + id3 + bytes(len(id3) % 2)


def id3_tag(labels: Labels) -> bytes:
    return _without_audio("mp3", "mp3", labels, write_xing="0")


def _without_audio(kind: str, codec: str, labels: Labels, **options: str) -> bytes:
    file = io.BytesIO()
    with av.open(file, "w", kind, container_options=options) as container:
        container.add_stream(codec, 48000)
        write_labels(container, labels)
    return file.getvalue()
