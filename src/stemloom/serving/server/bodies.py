"""Find the audio file in a request's body. The content decides, as clients label it wrongly."""

import re
from dataclasses import dataclass
from email.parser import BytesHeaderParser
from pathlib import Path

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from stemloom.support.errors import UsageError

_HEAD = 2**16
_MOST_PARTS = 17
_FIELD_BYTES = 1024
_FORM = re.compile(rb"\s*--([ -~]{1,200})\r?\n(?i:content-)")
_BASE64 = re.compile(rb"(\w+=)?(data[:%][!-~]*base64.*|[\w+/=%\r\n-]{200,})", re.DOTALL)
_HOW = "Send the file's own bytes, as with curl --data-binary @song.mp3 or -F audio=@song.mp3"


class SendingError(UsageError):
    """Its text has curl's flags, which are not the server's options."""


@dataclass
class _Part:
    path: Path
    headers: bytes = b""

    @property
    def disposition(self) -> dict[bytes, bytes]:
        value = BytesHeaderParser().parsebytes(self.headers).get("content-disposition", "")
        return parse_options_header(str(value).encode("ascii", "replace"))[1]

    @property
    def is_file(self) -> bool:
        """Some clients give it no file name, and some give one to every part."""
        head = _head(self.path)
        return len(head) > _FIELD_BYTES or b"\0" in head


def unwrap(path: Path, content_type: str) -> list[tuple[str, str]]:
    """Leave the audio file alone at `path`. If it was in a form, returns the other fields."""
    fields = []
    form = _FORM.match(_head(path))
    if form:
        parts = _split(path, form[1])
        named = [part for part in parts if part.disposition.get(b"filename")]
        files = [part for part in parts if part.is_file] or named
        if len(files) != 1:
            holds = f"{len(files)} files" if files else "no file"
            raise SendingError(f"The form holds {holds}. Send one file, as with -F audio=@song.mp3")
        for part in (part for part in parts if part is not files[0]):
            name = part.disposition.get(b"name", b"").decode()
            fields.append((name, part.path.read_text("utf-8", "replace")))
        files[0].path.replace(path)
    _refuse_text(_head(path), content_type.lower())
    return fields


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _split(path: Path, boundary: bytes) -> list[_Part]:
    """Each part goes to a file beside `path`."""
    parts = list[_Part]()
    ended = list[bool]()

    def begin() -> None:
        if len(parts) == _MOST_PARTS:
            raise SendingError(f"The form has over {_MOST_PARTS} parts. Send one file.")
        parts.append(_Part(path.with_name(f"part-{len(parts)}")))
        parts[-1].path.touch()

    def header(text: bytes) -> None:
        parts[-1].headers = (parts[-1].headers + text)[:_HEAD]

    def write(data: bytes, start: int, end: int) -> None:
        with parts[-1].path.open("ab") as file:
            file.write(data[start:end])

    parser = MultipartParser(
        boundary,
        {
            "on_part_begin": begin,
            "on_header_field": lambda data, start, end: header(data[start:end] + b":"),
            "on_header_value": lambda data, start, end: header(data[start:end]),
            "on_header_end": lambda: header(b"\r\n"),
            "on_part_data": write,
            "on_end": lambda: ended.append(True),
        },
    )
    try:
        with path.open("rb") as file:
            while block := file.read(2**20):
                parser.write(block)
    except FormParserError as error:
        raise SendingError(f"The form is malformed ({error}). {_HOW}") from error
    if not ended:
        raise SendingError(f"The form lacks its closing boundary, so it may be cut off. {_HOW}")
    return parts


def _refuse_text(head: bytes, content_type: str) -> None:
    """Every audio format has zero bytes. What has none was encoded, or spoilt on its way."""
    if b"\0" in head:
        return
    if head.lstrip().startswith((b"{", b"[")) or "json" in content_type:
        raise SendingError(f"audio: is JSON, and neither that nor base64 is taken. {_HOW}")
    if _BASE64.fullmatch(head):
        raise SendingError(f"audio: is base64, which is not taken. {_HOW}")
    if "urlencoded" in content_type and not re.search(rb"[\r\n]", head):
        raise SendingError(
            f"audio: came as text, as from curl -d, which drops bytes, or with no @. {_HOW}"
        )
