"""The names in a zip file. Windows writes them in a code page, and does not say in which."""

import re
import struct
import zlib
from contextlib import suppress
from zipfile import ZipFile, ZipInfo

from stemloom.datasets.sources_file import FILE_NAMES
from stemloom.support.code_pages import decode
from stemloom.support.limits import MAX_PARAMS_BYTES
from stemloom.support.spelling import folded

_UTF8_FLAG = 0x800
_UNICODE_PATH = 0x7075  # Info-ZIP's extra field
_WORD = re.compile(r"[A-Za-z]*(?:[^\0-\x7f][A-Za-z]*)+")  # one that is not all ASCII
_LATIN = r"(?!.*[^\0-\x7f]{3})[A-Za-z\xa1\xb0\xb4\xbf-\u017e]+"
_WIDE = r"A-Za-z\u3000-\u303f\uff01-\uff5e"
_HAN = rf"[{_WIDE}\u4e00-\u9fff]+"
_KANA = rf"[{_WIDE}\u3040-\u30ff\u4e00-\u9fff]+"
# In the order in which they are tried: the page, the codec of its common letters, and its words.
_PAGES = [
    ("cp437", "cp437", _LATIN),
    ("cp850", "cp850", _LATIN),
    ("cp852", "cp852", _LATIN),
    ("cp866", "cp866", r"\u2116|[\u0401-\u042f]+|[\u0401-\u042f]?[\u0430-\u045e]+"),
    ("cp949", "euc_kr", rf"[{_WIDE}\uac00-\ud7a3]+"),
    ("gbk", "gb2312", _HAN),
    ("cp932", "shift_jis", _KANA),
    ("cp950", "big5", _HAN),
    ("cp1252", "cp1252", _LATIN),
    ("cp1251", "cp1251", r"[\u0401-\u042f]?[\u0430-\u045e]+"),
    ("cp737", "cp737", r"[\u0386-\u03ce]+"),
    ("cp862", "cp862", r"[\u05d0-\u05ea]+"),
    ("cp857", "cp857", _LATIN),
    ("cp874", "cp874", r"[\u0e01-\u0e5b]+"),
]


def decode_names(archive: ZipFile) -> str | None:
    """Give each member its true name. Returns the code page, if one had to be assumed."""
    unknown = {}
    for member in archive.infolist():
        if not member.flag_bits & _UTF8_FLAG:
            raw = member.orig_filename.encode("cp437")
            try:  # macOS writes UTF-8 and does not say so
                member.filename = (_unicode_path(member, raw) or raw).decode()
            except UnicodeDecodeError:
                unknown[member] = raw
    page = _likeliest(b"/".join(unknown.values()), _expected(archive)) if unknown else None
    for member in archive.infolist():
        name = unknown[member].decode(page) if page and member in unknown else member.filename
        member.filename = name.replace("\\", "/")
    return page


def _unicode_path(member: ZipInfo, raw: bytes) -> bytes | None:
    extra = member.extra
    while len(extra) >= 4:
        kind, size = struct.unpack_from("<HH", extra)
        if kind == _UNICODE_PATH and extra[5:9] == struct.pack("<I", zlib.crc32(raw)):
            return extra[9 : 4 + size]
        extra = extra[4 + size :]
    return None


def _expected(archive: ZipFile) -> set[str]:
    """The words of its `sources.yaml`, which are likely to be in the names."""
    words = set()
    for member in archive.infolist():
        if member.filename.lower().endswith(FILE_NAMES) and member.file_size <= MAX_PARAMS_BYTES:
            text, _ = decode(archive.read(member), ())
            words |= set(_WORD.findall(folded(text)))
    return words


def _likeliest(names: bytes, expected: set[str]) -> str:
    """The page that shows most of what is expected, and then the most words of its script."""
    fits = {}
    for page, common, pattern in _PAGES:
        with suppress(UnicodeDecodeError):
            text = folded(names.decode(page))
            words = set(_WORD.findall(names.decode(common, "replace")))
            usual = sum(bool(re.fullmatch(pattern, word)) for word in words)
            fits[page] = (sum(word in text for word in expected), usual / max(1, len(words)))
    return max(fits, key=fits.__getitem__)
