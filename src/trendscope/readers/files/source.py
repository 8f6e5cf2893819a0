"""One input file as bytes or as lines of text, whatever its compression and encoding."""

import codecs
import datetime
import gzip
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

from trendscope.core import limits
from trendscope.core.errors import InputError, comma_list, count_noun
from trendscope.core.types import Array
from trendscope.readers.files import encodings

_BLOCK_BYTES = 1 << 22
SHOWN_ROWS, SHOWN_VALUES = 5, 4  # what `trendscope inspect` shows as written and as read
MAX_DEFLATE_RATIO = 1100  # gzip and zip cannot compress more than this
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_READ_ERRORS = (EOFError, OSError, zipfile.BadZipFile, zlib.error, RuntimeError, UnicodeError)


def as_list(given: str | list[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else given or []


def is_web_page(text: str) -> bool:
    return bool(re.match(r"\s*<(!doctype|html|head|body|\?xml|!--)", text, re.I))


def holds_no_data(path: Path) -> bool:
    """Whether the file is empty or a web page, as after a failed download."""
    with path.open("rb") as stream:
        start = stream.read(4096)
    return not start or is_web_page(start.decode("utf-8-sig", errors="replace"))


@dataclass
class Source:
    """One file, the user's options for it, and the guesses and faults noted in reading it."""

    path: Path
    variable: str | list[str] | None = None
    time_column: str | list[str] | None = None
    series_column: str | list[str] | None = None
    date_format: str | None = None
    decimal: str | None = None
    missing: list[float | str] | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    guesses: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    unusable_lines: set[int] = field(default_factory=set)  # whose time or label cannot be read
    first_lines: dict[int, str] = field(default_factory=dict)  # the header and first rows, by line
    #: For each of the first lines of data, the time and the labels of every value on it.
    first_places: dict[int, list[dict[str, Any]]] = field(default_factory=dict)
    excel_epoch: datetime.datetime = datetime.datetime(1899, 12, 30)

    @property
    def variables(self) -> list[str]:
        return as_list(self.variable)

    @property
    def single_variable(self) -> str | None:
        """The chosen variable, in a format that `read_file` reads once for each variable."""
        return next(iter(self.variables), None)

    def record_fault(self, message: str, lines: Iterable[int]) -> None:
        """Record a fault without raising, so that the user learns of all faults at once."""
        first, *others = sorted(set(map(int, lines)))
        text = str(self.error(message, first))
        if others:
            count = count_noun(len(others), "more line")
            text += f" The like is on {count}: {comma_list(others, 5)}."
        self.faults.append(text)

    def reject_rows(self, message: str, lines: Array) -> None:
        """Record a fault, and exclude these lines from the data and from further checks."""
        self.unusable_lines.update(lines.tolist())
        self.record_fault(message, lines)

    def error(self, message: str, line: int | None = None) -> InputError:
        """Return an error whose message starts with the file's name and, if given, the line."""
        return InputError(f"{self.path.name}{f', line {line}' if line else ''}: {message}")

    @cached_property
    def container(self) -> str | None:
        """What the content is wrapped in: "zarr", "xlsx", "zip", "gzip", or None for nothing."""
        if self.path.is_dir():
            return "zarr"
        try:
            with self.path.open("rb") as stream:
                magic = stream.read(4)
        except PermissionError:
            raise self.error("it may not be read. Check its permissions.") from None
        if magic == b"PK\x03\x04":
            try:
                with zipfile.ZipFile(self.path) as archive:
                    return "xlsx" if "xl/workbook.xml" in archive.namelist() else "zip"
            except _READ_ERRORS as error:
                message = f"it is damaged or cut short ({error}). Get a fresh copy."
                raise self.error(message) from None
        return "gzip" if magic[:2] == b"\x1f\x8b" else None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open a stream of the unpacked bytes. Damage to the file is raised as an `InputError`."""
        try:
            if self.container == "zip":
                with zipfile.ZipFile(self.path) as archive:
                    yield archive.open(self._only_member(archive))
            else:
                is_gzip = self.container == "gzip"
                with gzip.open(self.path) if is_gzip else self.path.open("rb") as raw:
                    yield cast(IO[bytes], raw)
        except PermissionError:
            raise self.error("it may not be read. Check its permissions.") from None
        except _READ_ERRORS as error:
            raise self.error(f"it is damaged or cut short ({error}). Get a fresh copy.") from None

    def _only_member(self, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
        """Return the archive's only file. Hidden files and macOS metadata do not count."""
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not re.search(r"(^|/)(__MACOSX|\.)", member.filename)
        ]
        if len(members) != 1:
            raise self.error(
                f"the archive holds {len(members)} files "
                f"({comma_list(m.filename for m in members)}). "
                "Unpack it, and give the files as a list or a glob."
            )
        return members[0]

    def require_size(self, limit: int) -> None:
        """Refuse a file of more than `limit` bytes, packed or unpacked, without loading it."""
        size = self.path.stat().st_size
        if self.container in ("zip", "xlsx"):
            with zipfile.ZipFile(self.path) as archive:
                size = max(size, sum(member.file_size for member in archive.infolist()))
        elif self.container == "gzip" and size <= limit < MAX_DEFLATE_RATIO * size:
            size = 0
            with self.open() as stream:
                while size <= limit and (block := stream.read(_BLOCK_BYTES)):
                    size += len(block)
        if size > limit:
            raise self.error(
                f"it holds more than {limit / 1e6:,.0f} MB, the limit for this format. "
                "Split it by series or period, or convert it to netCDF."
            )

    @cached_property
    def head(self) -> bytes:
        """The first unpacked bytes, by which the format is recognised."""
        if self.container == "zarr":
            return b""
        with self.open() as stream:
            return stream.read(8192)

    @cached_property
    def _known_encoding(self) -> str | None:
        """The encoding, if a byte order mark, the zero bytes of UTF-16 or the user gives it."""
        for mark, name in _BYTE_ORDER_MARKS:
            if self.head.startswith(mark):
                return name
        for name, high in (("utf-16-le", self.head[1::2]), ("utf-16-be", self.head[::2])):
            if high.count(0) > 0.8 * len(high) and self.head.count(0) < 0.6 * len(self.head):
                return name
        try:
            b" ".decode(self.encoding or "utf-8", errors="replace")
        except (LookupError, ValueError):
            raise self.error(
                f"there is no encoding '{self.encoding}'. Set the option `encoding` to a name such "
                "as utf-8, cp1250 or shift_jis."
            ) from None
        return self.encoding

    @cached_property
    def head_text(self) -> str:
        """`head` as text, by which the text formats are recognised."""
        return self.head.decode(self._known_encoding or "utf-8", errors="replace")

    def text_blocks(self) -> Iterator[bytes]:
        """Yield an ASCII file in blocks of complete lines, each line ended by a line feed."""
        self.require_size(limits.STREAM_BYTES)
        encoding = self._known_encoding or "latin-1"
        with self.open() as stream, io.TextIOWrapper(stream, encoding) as text:
            while block := text.read(_BLOCK_BYTES):
                block += text.readline(_BLOCK_BYTES)
                yield (block.removesuffix("\n") + "\n").encode("ascii", errors="replace")

    @cached_property
    def content(self) -> bytes:
        """The entire text as UTF-8 with line feeds. A file that cannot be a table is refused."""
        self.require_size(limits.TABLE_BYTES)
        with self.open() as stream:
            content = stream.read()
        if self._known_encoding or not content.isascii():
            text = unicodedata.normalize("NFC", self._decode(content))
            content = text.replace("\ufeff", "").encode(errors="replace")
        content = content.rstrip(b"\x1a")  # the end-of-file mark of DOS
        if b"\r" in content:
            for line_end in (b"\r\r\n", b"\r\n", b"\r"):
                content = content.replace(line_end, b"\n")
        if not content or content.isspace():
            raise self.error("it is empty. Get a fresh copy.")
        if any(code in content for code in range(9)):  # control characters below the tab
            raise self.error(
                "it is neither text, xlsx, Parquet nor netCDF. Save it as CSV or xlsx."
            )
        if is_web_page(content[:4096].decode(errors="replace")):
            raise self.error(
                "it is a web page (HTML), probably an error page saved in place of the data. "
                "Download the file again."
            )
        has_brackets = b"<" in content or b">" in content  # much faster than the search
        if has_brackets and (mark := re.search(rb"^(<{7}|>{7})( |$)", content, re.M)):
            line = content.count(b"\n", 0, mark.start()) + 1
            raise self.error("it has merge-conflict marks. Resolve the conflict.", line)
        return content

    @cached_property
    def lines(self) -> list[str]:
        return self.content.decode().split("\n")

    def _decode(self, content: bytes) -> str:
        """Decode the text as Unicode, or failing that in the encoding that suits it best."""
        encoding = self._known_encoding
        try:
            return content.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
        sample = encodings.sample_beyond_ascii(content)
        is_damaged = encoding or encodings.is_damaged_utf8(sample)
        if is_damaged or not (likeliest := encodings.likeliest_encodings(sample)):
            raise self.error(
                f"the text is damaged, or is not {encoding or 'UTF-8'} throughout. Save it as "
                "UTF-8, or set the option `encoding` to the one that it has.",
                line,
            )
        if len(likeliest) > 1:
            first_line = sample.splitlines()[0]
            choices = (
                f"`encoding: {name}` for '{first_line.decode(name, 'replace'):.30}'"
                for name in likeliest
            )
            raise self.error(
                "the text is not UTF-8, and reads equally well in several encodings. Save it as "
                f"UTF-8, or set the option {', or '.join(choices)}, or name another encoding.",
                line,
            )
        name = "Windows-1252" if likeliest[0] == encodings.WESTERN else likeliest[0]
        self.guesses.append(
            f"The text is not UTF-8; it was read as {name}. If names look wrong, set `encoding`."
        )
        return content.decode(likeliest[0], errors="replace")
