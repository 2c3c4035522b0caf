"""Labels as WAV, FLAC and MP3 files hold them. Equal labels give equal bytes."""

import re
import shutil
import struct
from typing import BinaryIO

from stemloom.audio.labels import Labels

FLAC_BLOCK_LIMIT = 2**24 - 1024
_FRONT_COVER = 3
# FFmpeg's name, and the names in ID3v2.4, in WAV's INFO list and in a Vorbis comment.
_NAMES = {
    "title": ("TIT2", "INAM", ""),
    "artist": ("TPE1", "IART", ""),
    "album": ("TALB", "IPRD", ""),
    "album_artist": ("TPE2", "", "ALBUMARTIST"),
    "performer": ("TPE3", "", ""),
    "composer": ("TCOM", "", ""),
    "genre": ("TCON", "IGNR", ""),
    "date": ("TDRC", "ICRD", ""),
    "track": ("TRCK", "ITRK", "TRACKNUMBER"),
    "disc": ("TPOS", "", "DISCNUMBER"),
    "comment": ("COMM", "ICMT", ""),
    "lyrics": ("USLT", "", ""),
    "copyright": ("TCOP", "ICOP", ""),
    "publisher": ("TPUB", "", ""),
    "language": ("TLAN", "ILNG", ""),
    "encoded_by": ("TENC", "ITCH", ""),
    "grouping": ("TIT1", "", ""),
    "compilation": ("TCMP", "", ""),
    "tbpm": ("TBPM", "", "BPM"),
    "bpm": ("TBPM", "", ""),
    "tkey": ("TKEY", "", "INITIALKEY"),
    "initialkey": ("TKEY", "", ""),
}


def wave_chunks(labels: Labels) -> bytes:
    """Programs differ in whether they read the INFO list or ID3, so there are both."""
    chunks = b""
    tags = labels.tags
    if labels.time is not None:
        names = ("comment", "encoded_by", "originator_reference", "date", "creation_time")
        texts = [tags.get(name, "").encode("ascii", "replace") for name in names]
        texts[4] = texts[4].rpartition(b"T")[2]
        chunks += _chunk("bext", struct.pack("<256s32s32s10s8sQH254x", *texts, labels.time, 1))
    info = [_chunk(name, tags[key].encode() + b"\0") for key in tags if (name := _name(key, 1))]
    if info:
        chunks += _chunk("LIST", b"INFO" + b"".join(info))
    return chunks + (_chunk("id3 ", id3_tag(labels)) if tags or labels.cover else b"")


def id3_tag(labels: Labels) -> bytes:
    frames = []
    for key, value in _with_time(labels).items():
        name = _name("lyrics" if key.startswith("lyrics-") else key, 0) or "TXXX"
        lead = {"TXXX": f"{key}\0", "COMM": "XXX\0", "USLT": "XXX\0"}.get(name, "")
        frames.append((name, (lead + value).encode()))
    if labels.cover:
        kind, picture = labels.cover
        frames.append(("APIC", kind.encode() + bytes([0, _FRONT_COVER, 0]) + picture))
    # The last byte of a frame's header says that its text is UTF-8.
    body = b"".join(n.encode() + _syncsafe(len(data) + 1) + b"\0\0\3" + data for n, data in frames)
    return body and b"ID3\4\0\0" + _syncsafe(len(body)) + body


def copy_flac(source: BinaryIO, target: BinaryIO, labels: Labels, channels: int) -> None:
    """Of the source's metadata, only the first block is kept, which describes the stream."""
    tags = {_name(key, 2) or key.upper(): value for key, value in _with_time(labels).items()}
    if labels.speakers is not None and labels.unusual_speakers(channels):
        tags["WAVEFORMATEXTENSIBLE_CHANNEL_MASK"] = f"0x{labels.speakers:04X}"
    lines = [f"{re.sub('[^ -<>-}]', '_', key)}={value}".encode() for key, value in tags.items()]
    comments = b"".join(struct.pack("<I", len(line)) + line for line in lines)
    start = source.read(42)
    blocks = [(0, start[8:]), (4, struct.pack("<I8sI", 8, b"Stemloom", len(lines)) + comments)]
    if labels.cover:
        kind, picture = labels.cover
        head = struct.pack(">II", _FRONT_COVER, len(kind)) + kind.encode()
        blocks.append((6, head + struct.pack(">20xI", len(picture)) + picture))
    header = start[4:8]
    while header and header[0] < 128:
        header = source.read(4)
        source.seek(int.from_bytes(header[1:]), 1)
    target.write(b"fLaC")
    for count, (code, data) in enumerate(blocks, 1):
        target.write(bytes([code + 128 * (count == len(blocks))]) + len(data).to_bytes(3) + data)
    shutil.copyfileobj(source, target)


def _with_time(labels: Labels) -> dict[str, str]:
    return labels.tags | ({} if labels.time is None else {"time_reference": str(labels.time)})


def _name(key: str, column: int) -> str:
    return _NAMES.get(key, ("", "", ""))[column]


def _chunk(name: str, data: bytes) -> bytes:
    return name.encode() + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def _syncsafe(number: int) -> bytes:
    return bytes(number >> shift & 127 for shift in (21, 14, 7, 0))
