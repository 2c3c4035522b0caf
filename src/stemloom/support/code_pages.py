"""Decode text that does not say how it is encoded."""

import codecs
import re
from collections.abc import Collection
from contextlib import suppress

from stemloom.support.spelling import Names

_WESTERN = "cp1252"
_CYRILLIC = "cp1251"
_USUAL = [_WESTERN, _CYRILLIC, "cp932", "gb18030", "cp949", "cp950"]
_RARER = [f"cp{page}" for page in (1250, 1253, 1254, 1255, 1256, 1257, 1258, 874, 866, 850)]
_RARER += ["koi8_r", "koi8_u", "euc_jp", "mac_roman", "mac_cyrillic"]
# What other scripts look like in the Western page, and Russian in its own.
_GARBLED = re.compile(r"[^\0-\x7f\s]{3}|[\u0192\u201a\u02c6\u2030]")
_RUSSIAN = re.compile(r"[\u0401\u0410-\u042f]?[\u0430-\u044f\u0451]+")


def decode(content: bytes, expected: Collection[str]) -> tuple[str, str | None]:
    """The text, and the code page if one was assumed: that which shows most `expected` cells."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace"), None
    with suppress(UnicodeDecodeError):
        return content.decode("utf-8-sig"), None
    texts = {}
    for page in _USUAL + _RARER:
        with suppress(UnicodeDecodeError):
            texts[page] = content.decode(page)
    names = Names(expected)
    fits = {page: len(set(map(names.find, _cells(text))) - {None}) for page, text in texts.items()}
    most = max(fits.values())
    page = _likeliest(content, {page: texts[page] for page in texts if fits[page] == most})
    return texts[page], page


def _cells(text: str) -> set[str]:
    """Whatever the delimiter is."""
    patterns = ['"([^"\r\n]*)"', *(f"[^{delimiter}\r\n]+" for delimiter in ",;\t|")]
    return {cell for pattern in patterns for cell in re.findall(pattern, text)}


def _likeliest(content: bytes, texts: dict[str, str]) -> str:
    """A detector errs on a few words, so the two plainest cases are settled without it."""
    if _WESTERN in texts and not _GARBLED.search(texts[_WESTERN]):
        return _WESTERN
    foreign = re.findall(r"[^\0-\x7f\s]+", texts.get(_CYRILLIC, ""))
    if sum(bool(_RUSSIAN.fullmatch(word)) for word in foreign) > len(foreign) / 2:
        return _CYRILLIC
    from charset_normalizer import from_bytes

    pages = [page for page in _USUAL if page in texts] or list(texts)
    best = from_bytes(content, cp_isolation=pages).best()
    return best.encoding if best and best.encoding in pages else pages[0]
