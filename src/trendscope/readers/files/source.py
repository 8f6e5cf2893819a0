"""A file as bytes or as lines of text, whatever it is packed or encoded in."""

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
from typing import IO, cast

from trendscope.core import limits
from trendscope.core.errors import InputError, comma_list, count_noun

BLOCK = 1 << 22
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_DAMAGE = (EOFError, OSError, zipfile.BadZipFile, zlib.error, RuntimeError, UnicodeError)


def listed(given: str | list[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else given or []


def is_web_page(text: str) -> bool:
    return bool(re.match(r"\s*<(!doctype|html|head|body|\?xml|!--)", text, re.I))


def holds_no_data(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(4096)
    return not start or is_web_page(start.decode("utf-8-sig", errors="replace"))


@dataclass
class Source:
    """One file, the user's options for it, and the guesses made in reading it."""

    path: Path
    variable: str | list[str] | None = None
    time_column: str | list[str] | None = None
    series_column: str | list[str] | None = None
    date_format: str | None = None
    decimal: str | None = None
    missing: list[float | str] | None = None
    sheet: str | int | None = None
    guesses: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    spoiled: set[int] = field(default_factory=set)  # lines whose time is unknown
    excel_epoch: datetime.datetime = datetime.datetime(1899, 12, 30)

    @property
    def variables(self) -> list[str]:
        return listed(self.variable)

    @property
    def one_variable(self) -> str | None:
        """For a format that `read_file` reads once for each variable."""
        return next(iter(self.variables), None)

    def fault(self, message: str, lines: Iterable[int]) -> None:
        """Note a fault and read on, so that the user learns of all at once."""
        first, *rest = sorted(set(map(int, lines)))
        more = f" The like is on {count_noun(len(rest), 'more line')}: {comma_list(rest, 5)}."
        self.faults.append(f"{self.error(message, first)}{more * bool(rest)}")

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path.name}{f', line {line}' if line else ''}: {message}")

    @cached_property
    def packing(self) -> str | None:
        if self.path.is_dir():
            return "zarr"
        with self.path.open("rb") as stream:
            start = stream.read(4)
        if start == b"PK\x03\x04":
            with zipfile.ZipFile(self.path) as archive:
                return "xlsx" if "xl/workbook.xml" in archive.namelist() else "zip"
        return "gzip" if start[:2] == b"\x1f\x8b" else None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes."""
        try:
            if self.packing == "zip":
                with zipfile.ZipFile(self.path) as archive:
                    yield archive.open(self._member(archive))
            else:
                with (
                    gzip.open(self.path) if self.packing == "gzip" else self.path.open("rb") as raw
                ):
                    yield cast(IO[bytes], raw)
        except PermissionError:
            raise self.error("it may not be read. Check its permissions.") from None
        except _DAMAGE as error:
            raise self.error(f"it is damaged or cut short ({error}). Get a fresh copy.") from None

    def _member(self, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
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
        """Refuse a file that is too large, packed or unpacked, without holding any of it."""
        size = self.path.stat().st_size
        if self.packing in ("zip", "xlsx"):
            with zipfile.ZipFile(self.path) as archive:
                size = max(size, sum(member.file_size for member in archive.infolist()))
        elif self.packing == "gzip" and size <= limit < 1100 * size:  # deflate's best ratio
            size = 0
            with self.open() as stream:
                while size <= limit and (block := stream.read(BLOCK)):
                    size += len(block)
        if size > limit:
            raise self.error(
                f"it holds more than {limit / 1e6:,.0f} MB, the limit for this format. "
                "Split it by series or period, or convert it to netCDF."
            )

    @cached_property
    def head(self) -> bytes:
        if self.packing == "zarr":
            return b""
        with self.open() as stream:
            return stream.read(8192)

    @cached_property
    def encoding(self) -> str | None:
        """The encoding, where the file's first bytes show it."""
        for mark, name in _MARKS:
            if self.head.startswith(mark):
                return name
        for name, high in (("utf-16-le", self.head[1::2]), ("utf-16-be", self.head[::2])):
            if high.count(0) > 0.8 * len(high) and self.head.count(0) < 0.6 * len(self.head):
                return name
        return None

    @cached_property
    def opening(self) -> str:
        """The start of the file as text, for telling formats apart."""
        return self.head.decode(self.encoding or "utf-8", errors="replace")

    def text_blocks(self) -> Iterator[bytes]:
        """Whole lines of an ASCII format, a block at a time, each ended by a line feed."""
        self.require_size(limits.STREAM_BYTES)
        with self.open() as stream, io.TextIOWrapper(stream, self.encoding or "latin-1") as text:
            while block := text.read(BLOCK):
                block += text.readline(BLOCK)
                yield (block.removesuffix("\n") + "\n").encode("ascii", errors="replace")

    @cached_property
    def content(self) -> bytes:
        """The whole text as UTF-8, with line feeds."""
        self.require_size(limits.TABLE_BYTES)
        with self.open() as stream:
            content = stream.read()
        if self.encoding or not content.isascii():
            text = unicodedata.normalize("NFC", self._decoded(content))
            content = text.replace("\ufeff", "").encode(errors="replace")
        content = content.rstrip(b"\x1a")
        if b"\r" in content:
            content = (
                content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            )
        if not content or content.isspace():
            raise self.error("it is empty. Get a fresh copy.")
        if any(code in content for code in range(9)):
            raise self.error(
                "it is neither text, xlsx, Parquet nor netCDF. Save it as CSV or xlsx."
            )
        if is_web_page(content[:4096].decode(errors="replace")):
            raise self.error(
                "it is a web page (HTML), probably an error page saved in place of the data. "
                "Download the file again."
            )
        if (b"<" in content or b">" in content) and (
            mark := re.search(rb"^(<{7}|>{7})( |$)", content, re.M)
        ):
            line = content.count(b"\n", 0, mark.start()) + 1
            raise self.error("it has merge-conflict marks. Resolve the conflict.", line)
        return content

    @cached_property
    def lines(self) -> list[str]:
        return self.content.decode().split("\n")

    def _decoded(self, content: bytes) -> str:
        try:
            return content.decode(self.encoding or "utf-8")
        except UnicodeDecodeError as error:
            # Western text has few special letters in a row, and hardly ever a pair that is UTF-8.
            if self.encoding or re.search(rb"\xc3[\x80-\xbf]|[\x80-\xff]{4}", content):
                raise self.error(
                    "the text is damaged, or neither Unicode nor Windows-1252. Save it as UTF-8.",
                    content.count(b"\n", 0, error.start) + 1,
                ) from None
        self.guesses.append("The text is not UTF-8; it was read as Windows-1252.")
        return content.decode("cp1252", errors="replace")
