"""CSV as spreadsheets save it, and CSV that a spreadsheet cannot mistake for formulas."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from stemloom.support.code_pages import decode
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.files import staged
from stemloom.support.spelling import folded, tidy

Row = dict[str, str]


def read_rows(
    path: Path,
    required: Sequence[Sequence[str]],
    note: Note,
    expected: Collection[str] = (),
) -> list[tuple[int, Row]]:
    """Each row with its line. Columns are in lower case, with `_` for a space.

    The header is the first line that has a name from each group in `required`, and it tells the
    delimiter. A row gives such a column under the group's first name. Cells that are `expected`
    tell the code page.
    """
    text = _decoded(path, expected, note)
    for delimiter in ",;\t|":
        file = io.StringIO(text, newline=None)
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [tidy(cell) for cell in cells]) for cells in reader]
        except csv.Error:
            continue
        for index, (_, cells) in enumerate(lines):
            header = _header(cells, required)
            if header:
                body = [(n, row) for n, row in lines[index + 1 :] if any(row) and row != cells]
                return [
                    (n, dict(zip(header, row + [""] * len(header), strict=False)))
                    for n, row in body
                ]
    names = ", ".join(group[0] for group in required)
    raise StemloomError(f"{path}: has no header with the columns {names}. Check the file.")


def write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """UTF-8. Text that starts like a formula gets a leading apostrophe, and numbers do not."""
    with staged(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(_as_text, row) for row in rows)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-+=@]|[\t\r]", cell) else cell


def _header(cells: list[str], required: Sequence[Sequence[str]]) -> list[str] | None:
    names = [re.sub(r"\s+", "_", folded(cell)) for cell in cells]
    for group in required:
        found = next((name for name in group if name in names), None)
        if found is None:
            return None
        names[names.index(found)] = group[0]
    return names


def _decoded(path: Path, expected: Collection[str], note: Note) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise StemloomError(f"{path}: cannot be read ({error.strerror}).") from error
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise StemloomError(f"{path}: is a workbook. Save it as CSV.")
    text, page = decode(content, expected)
    if page:
        sample = next(iter(re.findall(r"\w*[^\W\0-\x7f]\w*", text)), None)
        note(
            f"{path}: is not UTF-8, so the code page {page} is assumed"
            + (f", which gives '{sample}'" if sample else "")
            + ". If that is wrong, save it as CSV UTF-8."
        )
    return text.rstrip("\x1a\0")
