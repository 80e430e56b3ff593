"""Read text tables in any common encoding, delimiter and decimal mark."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from topline.errors import ToplineError

MAX_TEXT_BYTES = 100_000_000
# A row of an hour's pitches, 5.8 ms apart, fits.
MAX_LINE_CHARS = 10_000_000
# #DIV/0!, #NAME? and #N/A in any language, and LibreOffice's codes.
SPREADSHEET_ERROR = re.compile(
    r"(#[¡¿]?[^\W\da-z][^\sa-z!?,;]*[!?]|#N/?[ABDV]|#Н/Д|Err:\d+)(?=$|[\s,;|])"
)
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
_SAMPLE_LINES, _SAMPLE_CHARS = 400, 2000
_LONG_LINE_CHARS = 100_000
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

    Cells may be split by tabs, semicolons, bars, commas or spaces. Numbers are normalised so that
    `float` reads them. Empty rows and `#` comments are left out.

    Example:
        >>> _ = Path("table.csv").write_text("time;hz\n0,5;1.046,5")
        >>> read_rows("table.csv")
        [['time', 'hz'], ['0.5', '1046.5']]
    """
    return [cells for _, cells in numbered_rows(path) if not is_comment(cells[0])]


def numbered_rows(
    path: str | Path, *, delimiter: str | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row as in `read_rows` with its line number, comments included."""
    return TextTable(path, delimiter=delimiter).rows()


def is_comment(first_cell: str) -> bool:
    """Whether a row that starts with this cell is a comment, and not a spreadsheet's error."""
    return first_cell.startswith("#") and not SPREADSHEET_ERROR.match(first_cell)


class TextTable:
    """The lines of a table, and the delimiter and decimal mark that fit them.

    Args:
        path: The text file.
        delimiter: The character between cells, if it is known.
        long_rows: The allowed counts of lines over 100,000 characters. Splitting such lines is
            slow, so a file with any other count above 0 is refused first.
    """

    def __init__(
        self, path: str | Path, *, delimiter: str | None = None, long_rows: Container[int] = ()
    ) -> None:
        self._path = path
        self._lines = lines = read_text(path).split("\n")
        if (longest := max(map(len, lines))) > _LONG_LINE_CHARS:
            numbers = [n for n, line in enumerate(lines, start=1) if len(line) > _LONG_LINE_CHARS]
            if longest > MAX_LINE_CHARS or len(numbers) not in long_rows:
                raise ToplineError(
                    f"{path}: line {numbers[0]} is too long ({len(lines[numbers[0] - 1]):,} "
                    "characters); save the table in columns, with one record on each line"
                )
        sample = _sample_of_data(lines)
        with self._csv_faults():
            self._delimiter = delimiter or _delimiter(sample)
            self._mark = _decimal_mark(
                [c for line in sample for c in _split(line, self._delimiter)]
            )
            self._flush_width = _flush_width(sample) if self._delimiter == " " else 0

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the cells of each row that is not empty."""
        with self._csv_faults():
            for number, line in enumerate(self._lines, start=1):
                cells = _split(line, self._delimiter)
                if len(cells) == self._flush_width - 1 > 0 and line[0].isspace():
                    cells.insert(0, "")  # only the indent shows that the first cell is empty
                if not all(map(_is_plain, cells)) or self._mark == ",":
                    cells = [_plain_number(cell, self._mark) for cell in cells]
                if any(cells):
                    yield number, cells

    def plain_numbers(self, *, first_line: int) -> np.ndarray | None:
        """The lines from `first_line` on, shape (rows, columns); None unless all are numbers."""
        lines = self._lines[first_line - 1 :]
        while not lines[-1].strip():
            lines.pop()
        if self._mark != ".":
            return None
        delimiter = None if self._delimiter == " " else self._delimiter
        try:
            values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return values if len(values) == len(lines) and not np.isinf(values).any() else None

    @contextmanager
    def _csv_faults(self) -> Iterator[None]:
        try:
            yield
        except csv.Error as error:
            raise ToplineError(f"{self._path}: not a table ({error}); export it as CSV") from error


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
    filled = list(filter(None, lines))
    spread = [line[:_SAMPLE_CHARS] for line in filled[:: len(filled) // _SAMPLE_LINES + 1]]
    return [line for line in spread if not is_comment(line) and re.search(r"\d", line)] or spread


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str:
    """The delimiter that splits the most lines into numbers."""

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


def _flush_width(lines: list[str]) -> int:
    """The usual number of space-separated cells, or 0 if rows are usually indented."""
    widths = Counter(0 if line[0].isspace() else len(line.split()) for line in lines)
    return max(widths, key=widths.__getitem__, default=0)


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _GROUPED[","].fullmatch(cell)) or (
        cell.lower() in MISSING_CELLS or bool(SPREADSHEET_ERROR.match(cell))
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
