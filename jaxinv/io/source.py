"""The bytes and the text of a file, however it was compressed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import IO, Any

from jaxinv._errors import InputError, warn
from jaxinv.io import limits
from jaxinv.io.paths import STANDARD_INPUT, PathLike, printable

_BLOCK_BYTES = 2**21
_HEAD_BYTES = 2**15
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ\0": lzma, b"BZh9": bz2}
_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


class Source:
    """A file, opened once so that pipes work too, with its first bytes at hand in `head`."""

    def __init__(self, path: PathLike, limit: int | None = None) -> None:
        self.path = Path(path)
        self.name = printable(path)
        self._blocks = self._read(limit or limits.MAX_FILE_BYTES)
        self.head = next(self._blocks, b"")

    def close(self) -> None:
        self._blocks.close()

    def bytes(self) -> bytes:
        return b"".join([self.head, *self._blocks])

    def preview(self) -> str:
        """The beginning as text, good enough to tell formats apart."""
        text = self.head.decode(_wide_encoding(self.head) or "utf-8", "replace")
        return re.sub(r"\r\n?", "\n", _plain_spaces(text.lstrip("\ufeff")))

    def text(self, encoding: str | None = None) -> str:
        return "".join(self.text_blocks(encoding))

    def text_blocks(self, encoding: str | None = None) -> Iterator[str]:
        """The text in blocks of whole lines, each ended by "\\n". The first block is small."""
        declared = encoding or _wide_encoding(self.head)
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(declared or "utf-8")(
                "strict" if declared else "surrogateescape"
            ),
            translate=True,
        )
        rest, page = "", None
        for block in chain([self.head], self._blocks, [b""]):
            try:
                text = rest + decoder.decode(block, final=not block)
            except UnicodeError as error:
                raise InputError(
                    f"{self.name}: not {declared} text, or cut short ({error}); "
                    "name its encoding with --encoding"
                ) from None
            cut = _end_of_records(text) if block else len(text)
            text, rest = text[:cut], text[cut:]
            limits.check_limit(
                len(rest), limits.MAX_LINE_CHARACTERS, "characters in one line", self.name
            )
            if not text.isascii():
                text = text.replace("\ufeff", "")
                if _UNDECODED.search(text):
                    page = page or self._guess_page(text)
                    text = _repair(text, page)
                text = _plain_spaces(text)
            if text := text.replace("\0", "").replace("\x1a", ""):
                yield text if text.endswith("\n") else text + "\n"

    def _guess_page(self, text: str) -> str:
        lines = [line for line in text.split("\n") if _UNDECODED.search(line)][:200]
        page = _code_page("\n".join(lines).encode("utf-8", "surrogateescape"))
        word = next(word for word in re.split(r"[,;\t]", lines[0]) if _UNDECODED.search(word))
        warn(
            f"{self.name}: not UTF-8, so its encoding was taken as {page}, which gives "
            f"{_repair(word, page).strip()[:40]!r}; if that is wrong, give --encoding"
        )
        return page

    def _read(self, limit: int) -> Any:
        try:
            with ExitStack() as stack:
                path = self.path
                if self.name in STANDARD_INPUT:
                    path = Path(_spooled(sys.stdin).name, "stdin")
                file = stack.enter_context(path.open("rb"))
                size = path.stat().st_size if path.is_file() else 0
                limits.check_limit(size, limit, "bytes", self.name)
                stream = stack.enter_context(_unpacked(file)) if _packer(file) else file
                total = 0
                while block := stream.read(_BLOCK_BYTES if total else _HEAD_BYTES):
                    total += len(block)
                    limits.check_limit(total, limit, "bytes when unpacked", self.name)
                    if size and total > 2**24:
                        ratio = total // file.tell()
                        limits.check_limit(
                            ratio, limits.MAX_COMPRESSION, "times compression", self.name
                        )
                    yield block
        except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"{self.name}: damaged or cut short: {error}") from None
        except IsADirectoryError:
            raise InputError(f"{self.name}: a folder, where one file is needed") from None
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read: {error.strerror or error}") from None


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The whole file, decompressed and decoded, with every line ended by "\\n"."""
    with closing(Source(path)) as source:
        return source.text(encoding)


@lru_cache(maxsize=1)
def _spooled(stdin: Any) -> tempfile.TemporaryDirectory[str]:
    """A copy of standard input, for readers that look at a file more than once."""
    folder = tempfile.TemporaryDirectory(prefix="jaxinv-")
    with Path(folder.name, "stdin").open("wb") as copy:
        while block := stdin.buffer.read(_BLOCK_BYTES):
            copy.write(block)
            limits.check_limit(copy.tell(), limits.MAX_FILE_BYTES, "bytes", "standard input")
    return folder


def _plain_spaces(text: str) -> str:
    """No-break spaces come with text pasted from a page. Those within 1 234 567 stay."""
    if "\xa0" not in text:
        return text
    return re.sub(r"((?<![\d.])\d{1,3}(?:\xa0\d{3})+(?!\d))|\xa0", lambda m: m[1] or " ", text)


def _packer(file: Any) -> Any:
    start = file.peek(8)
    return next((module for mark, module in _UNPACKERS.items() if start.startswith(mark)), None)


def _unpacked(file: IO[bytes]) -> Any:
    return _packer(file).open(file)


def _end_of_records(text: str) -> int:
    """Where the last whole line ends, stepping back out of a quoted cell that spans lines."""
    end = cut = text.rfind("\n") + 1
    for _ in range(8):
        if text.count('"', 0, cut) % 2 == 0:
            return cut
        cut = text.rfind("\n", 0, max(cut - 1, 0)) + 1
    return end


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.3 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(raw: bytes) -> str:
    """Western, Cyrillic or Arabic, from the shape of the words.

    A table holds too few words for detectors that rely on letter frequencies.
    """
    words = re.findall(rb"[A-Za-z\x81\x8d\x8e\x90\x98\xc0-\xff]{2,}", raw)
    foreign = [word for word in words if not word.isascii()]
    whole = [word for word in foreign if min(word) > 127]
    if len(whole) * 2 <= len(foreign):  # accents sit among plain letters
        return "cp1252"
    # Arabic letters fall on both cases of the Cyrillic ones, in any order.
    cyrillic = [word.decode("cp1251", "replace") for word in whole]
    odd = sum(not (word.islower() or word.istitle() or word.isupper()) for word in cyrillic)
    return "cp1256" if odd * 4 >= len(whole) else "cp1251"


def _repair(text: str, page: str) -> str:
    """Decode what is not UTF-8; a file edited on two systems may hold both kinds."""
    # Words of other scripts can pass for UTF-8 in part, so there the whole cell is decoded again.
    cell = r"(?<![^\n,;\t])[^\n,;\t\udc80-\udcff]*+[\udc80-\udcff][^\n,;\t]*"
    return re.sub(
        _UNDECODED.pattern if page == "cp1252" else cell,
        lambda part: part[0].encode("utf-8", "surrogateescape").decode(page, "replace"),
        text,
    )
