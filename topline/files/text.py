"""Read text tables in any common encoding, delimiter and decimal mark."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from topline.errors import ToplineError

MAX_TEXT_BYTES = 100_000_000
MISSING_CELLS = frozenset(
    ["", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "none", "null", "-", "--", "--undefined--"]
)

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-"}
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 2000
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}


def read_text(path: str | Path) -> str:
    """Decode a text file of any common encoding, with plain newlines."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise ToplineError(f"{path}: cannot read ({error.strerror}); check the path") from error
    if len(content) > MAX_TEXT_BYTES:
        raise ToplineError(
            f"{path}: over the limit of {MAX_TEXT_BYTES // 10**6} MB for a text file; split it"
        )
    # Only numbers and column names matter, so letters of a legacy code page may be lost.
    text = content.decode(_encoding(content), errors="replace")
    if "\0" in text:
        raise ToplineError(f"{path}: not a text file; export it as CSV")
    text = unicodedata.normalize("NFKC", text)  # full-width digits, no-break spaces
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_rows(path: str | Path) -> list[list[str]]:
    r"""Return a table's rows of trimmed cells, including any title and header.

    Cells may be split by tabs, semicolons, bars, commas or spaces. Numbers are respelled so that
    `float` reads them. Empty rows and `#` comments are left out.

    Example:
        >>> _ = Path("table.csv").write_text("time;hz\n0,5;1.046,5")
        >>> read_rows("table.csv")
        [['time', 'hz'], ['0.5', '1046.5']]
    """
    return [cells for _, cells in numbered_rows(path) if not cells[0].startswith("#")]


def numbered_rows(
    path: str | Path, *, delimiter: str | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row as in `read_rows` with its line number, comments included."""
    lines = read_text(path).split("\n")
    sample = _sample_of_data(lines) or lines[:_SAMPLE_LINES]
    try:
        delimiter = delimiter or _delimiter(sample)
        mark = _decimal_mark([cell for line in sample for cell in _split(line, delimiter)])
        for number, line in enumerate(lines, start=1):
            cells = _split(line, delimiter)
            if not all(map(_is_plain, cells)) or mark == ",":
                cells = [_plain_number(cell, mark) for cell in cells]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise ToplineError(f"{path}: not a table ({error}); export it as CSV") from error


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = content[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"


def _sample_of_data(lines: list[str]) -> list[str]:
    """Lines from all over the file, since an opening silence shows no decimal mark."""
    with_digits = [line for line in lines if "#" not in line[:1] and re.search(r"\d", line)]
    return list(islice(with_digits, 0, None, len(with_digits) // _SAMPLE_LINES + 1))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str:
    """The delimiter under which the most lines fall apart into numbers."""

    def count_rows(delimiter: str) -> int:
        rows = (_split(line, delimiter) for line in lines)
        return sum(
            len(cells) > 1 and sum(map(_is_value, cells)) >= max(2, len(cells) / 2)
            for cells in rows
        )

    counts = {delimiter: count_rows(delimiter) for delimiter in _DELIMITERS}
    best = max(counts.values())
    if best == 0:
        return next((mark for mark in _DELIMITERS if any(mark in line for line in lines)), " ")
    commas_split_numbers = counts[" "] >= best and not any(
        ", " in line or " ," in line for line in lines
    )
    if commas_split_numbers:
        del counts[","]
    return max(counts, key=counts.__getitem__)


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED[","].fullmatch(cell)) or (
        cell.lower() in MISSING_CELLS
    )


def _is_plain(cell: str) -> bool:
    return "," not in cell and " " not in cell and "'" not in cell


def _decimal_mark(cells: list[str]) -> str:
    """Whichever of point and comma stands last in more of the numbers."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    commas = sum(number.rfind(",") > number.rfind(".") for number in numbers)
    points = sum(number.rfind(".") > number.rfind(",") for number in numbers)
    return "," if commas > points else "."


def _plain_number(cell: str, decimal_mark: str) -> str:
    if _GROUPED[decimal_mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{decimal_mark}]", "", cell)
    return cell.replace(",", ".") if _NUMBER.fullmatch(cell) else cell
