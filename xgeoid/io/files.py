"""Opening files whatever their compression and encoding, and writing them atomically."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

from xgeoid.core.constants import LIMITS, check_limit
from xgeoid.core.errors import InputError, UnavailableError

PathLike: TypeAlias = str | os.PathLike[str]
_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def existing(path: PathLike) -> Path:
    """The path of a file that is there."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A path is needed here, not {type(path).__name__}.")
    found = Path(path).expanduser()
    if not found.is_file():
        raise UnavailableError(f"There is no file {found}. Check the path.")
    return found


def head(path: Path, size: int = 65_536) -> bytes:
    """The first bytes of a file, which tell its format."""
    with path.open("rb") as file:
        return file.read(size)


def _open_packed(path: Path, stack: ExitStack) -> tuple[IO[bytes], str] | None:
    start = head(path, 6)
    for magic, opener in _STREAMS.items():
        if start.startswith(magic):
            return stack.enter_context(opener(path)), path.stem
    if start.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(path))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "[Content_Types].xml" in names:  # a spreadsheet
            return None
        if len(names) != 1:
            raise InputError(f"{path} holds {len(names)} files. Unpack it, and name one.")
        return stack.enter_context(archive.open(names[0])), Path(names[0]).name
    return None


@contextmanager
def unpacked(path: PathLike) -> Iterator[Path]:
    """The file itself, or a temporary copy of its content if it is compressed."""
    path = existing(path)
    with ExitStack() as stack:
        try:
            packed = _open_packed(path, stack)
            if packed is not None:
                plain = Path(stack.enter_context(tempfile.TemporaryDirectory())) / packed[1]
                with plain.open("wb") as target:
                    while block := packed[0].read(2**24):
                        target.write(block)
                        check_limit("bytes of text", target.tell(), str(path), "Unpack it first.")
        except (
            OSError,
            EOFError,
            RuntimeError,
            lzma.LZMAError,
            zlib.error,
            zipfile.BadZipFile,
        ) as error:
            raise InputError(f"{path} cannot be unpacked ({error}). Get a whole copy.") from error
        yield path if packed is None else plain


def _unmarked(content: bytes) -> str:
    """Text that is not all UTF-8, by Windows' superset of Latin-1."""

    def western(part: bytes) -> str:
        return part.decode("cp1252", errors="replace")

    text, stray = content.decode("utf-8", "surrogateescape"), re.compile("[\udc80-\udcff]")
    strays = len(stray.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * strays:  # UTF-8, with pasted bytes
        return stray.sub(lambda found: western(found[0].encode("utf-8", "surrogateescape")), text)
    return western(content)


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with plain line ends. Without a mark or a given encoding: UTF-8, else Latin-1."""
    if encoding is None:
        start = content[:200]
        if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif start.count(0) > 0.4 * len(start):
            encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding is not None:
        try:
            text = content.decode(encoding, errors="replace")
        except LookupError as error:
            raise InputError(f"encoding={encoding!r} is unknown. Try 'utf-8'.") from error
    else:
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            text = _unmarked(content)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, encoding: str | None = None) -> str:
    """The whole of a text file."""
    if path.stat().st_size > LIMITS["bytes of text"]:
        check_limit("bytes of text", path.stat().st_size, str(path), "Split it, or use NetCDF.")
    return decode(path.read_bytes(), encoding)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A temporary path that replaces `path` once it has been written without error."""
    target = Path(path).expanduser().resolve()
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".xgeoid-") as folder:
            draft = Path(folder) / target.name
            yield draft
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
    except UnavailableError:
        raise
    except OSError as error:
        raise UnavailableError(
            f"{target} cannot be written: {error.strerror or error}. Check its folder."
        ) from error
