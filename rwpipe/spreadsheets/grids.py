"""From a file to rows of text. This module reads CSV and other text itself."""

import csv
import io
import json
import re
from collections.abc import Collection
from pathlib import Path

from rwpipe.errors import StudyError
from rwpipe.spreadsheets.rows import Grid, Row, count_pairs, filled_rows
from rwpipe.spreadsheets.workbooks import read_workbook

MAX_BYTES = 2 * 1024**2

_SEPARATORS = "\t;|,"  # the comma last, since it may be the decimal mark
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949)]
_PROBED_LINES = 200
# Not a row that starts with #N/A, nor the heading of an index column.
_REMARK = re.compile(r"\s*#(?!N/A|([A-Z/0]+[!?]|#*) *[,;\t|])#*")
# Between spaces, a mark of MATLAB, C or Fortran would count as a column.
_SPACED_REMARK = re.compile(rf"{_REMARK.pattern}|\s*(%|//|!)")
_SPACED_HEADING = re.compile(r"\S+(?: in [\w%]+)?(?: ?[(\[][^)\]]*[)\]]| %(?!\S))*")


def read_grid(path: Path, sheet: str | None = None, headings: Collection[str] = ()) -> Grid:
    """Read a text file or a workbook. `headings`, which the file holds, tell its code page."""
    data = _bytes_of(path)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise StudyError("it is an old or an encrypted workbook; save it as plain xlsx or CSV")
    if sheet is not None:
        raise StudyError("it is no xlsx file, so it has no sheets; remove sheet")
    return _text_grid(_decoded(data, headings))


def _bytes_of(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise StudyError(f"there is no such file in {path.parent.resolve()}")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise StudyError(f"it cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise StudyError(f"it is larger than {MAX_BYTES >> 20} MB; save the table on its own")
    return data


def _decoded(data: bytes, headings: Collection[str]) -> str:
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeError:  # digits are the same in all of these
        texts = [data.decode(page, errors="replace") for page in _CODE_PAGES]
        text = max(texts, key=lambda text: sum(h.casefold() in text.casefold() for h in headings))
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise StudyError("it is neither text nor xlsx; save it as one of these")
    return text


def _text_grid(text: str) -> Grid:
    lines = io.StringIO(text, newline=None).readlines()
    separators = _SEPARATORS
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?[,;]*\n', lines[0], re.IGNORECASE)):
        separators, lines[0] = stated[1], "\n"
    separator = _best_separator(lines, separators)
    rows = _split(lines, separator)
    marks = enumerate(map(_remark_mark(separator).match, lines), 1)
    remarks = filled_rows((at, _headings(m.string[m.end() :], separator)) for at, m in marks if m)
    if separator == " ":
        width = max((len(row.cells) for row in rows if len(row.value_columns) > 1), default=0)
        rows = [_rejoined(row, lines[row.line - 1], width) for row in rows]
    return Grid(rows, tuple(remarks), is_spaced=separator == " ")


def _best_separator(lines: list[str], separators: str) -> str:
    probes = {mark: _split(lines[:_PROBED_LINES], mark) for mark in (*separators, " ")}
    pairs = {mark: count_pairs(rows) for mark, rows in probes.items()}
    if not any(pairs.values()):  # It will be refused, and its cells tell why.
        return max(probes, key=lambda mark: sum(len(row.cells) > 1 for row in probes[mark]))
    # 0,25;0,04 also splits at its commas, so a comma wins only if it gives many more rows.
    best = max(separators, key=lambda mark: pairs[mark] / (3 if mark == "," else 1))
    is_spaced = best == "," and any(re.search(r"\d +\d+,\d", line) for line in lines)
    if pairs[" "] == pairs[best]:
        return " " if is_spaced else best
    return " " if pairs[" "] > pairs[best] else best


def _remark_mark(separator: str) -> re.Pattern[str]:
    return _SPACED_REMARK if separator == " " else _REMARK


def _split(lines: list[str], separator: str) -> list[Row]:
    kept = ("\n" if _remark_mark(separator).match(line) else line for line in lines)
    stripped = (line.strip(" \n") + "\n" if separator == " " else line for line in kept)
    reader = csv.reader(stripped, delimiter=separator, skipinitialspace=True)
    try:
        return filled_rows((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise StudyError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def _headings(line: str, separator: str) -> list[str]:
    """A line of words, which need not be parted as the numbers are.

    >>> _headings("T (months) xi in %", " "), _headings("time to expiry   fwd var", ",")
    (['T (months)', 'xi in %'], ['time to expiry', 'fwd var'])
    """
    for mark in (separator.strip(" "), *_SEPARATORS):
        if mark and mark in line:
            return [cell.strip().strip('"') for cell in line.split(mark)]
    widely_spaced = re.split(r"\s{2,}", line.strip())
    return widely_spaced if len(widely_spaced) > 1 else _SPACED_HEADING.findall(line)


def _rejoined(row: Row, line: str, width: int) -> Row:
    """A header that spaces have cut into too many pieces, or too few."""
    if len(row.cells) == width - 1 and not row.value_columns and line.startswith('"'):
        return Row(row.line, ["", *row.cells])  # R gives its row names no heading.
    is_cut = len(row.cells) > width and len(row.value_columns) < 2 and '"' not in line
    return (
        filled_rows([(row.line, _headings(line, " "))])[0]
        if is_cut and line.strip(" \n,;|")
        else row
    )
