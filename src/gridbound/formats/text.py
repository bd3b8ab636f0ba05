"""From a path to bytes, and from bytes to text, whichever editor saved them."""

import codecs
import stat
from dataclasses import dataclass
from pathlib import Path

from gridbound.errors import CaseError
from gridbound.formats import limits

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {
    byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)
}


@dataclass(frozen=True)
class CaseFile:
    """A file, and what messages call it."""

    path: Path
    label: str

    def read_bytes(self, most: int | None = None) -> bytes:
        most = most or limits.FILE_BYTES
        try:
            status = self.path.stat()
            if not stat.S_ISREG(status.st_mode):
                kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not a regular file"
                raise CaseError(f"{self.label}: cannot read: it is {kind}")
            if status.st_size > most:
                raise CaseError(
                    f"{self.label}: the file has {status.st_size / 2**20:,.0f} MiB; "
                    f"the limit is {most // 2**20} MiB"
                )
            data = self.path.read_bytes()
        except OSError as error:
            raise CaseError(f"{self.label}: cannot read: {error.strerror or error}") from error
        if not data:
            raise CaseError(f"{self.label}: the file is empty")
        return data

    def read_text(self, most_bytes: int | None = None) -> tuple[str, tuple[str, ...]]:
        """Return the text with LF line ends, and a warning if its encoding had to be guessed."""
        text, warnings = self._decode(self.read_bytes(most_bytes))
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        if (at := text.find("\0")) >= 0:
            line = text.count("\n", 0, at) + 1
            raise CaseError(f"{self.label}, line {line}: this is binary data, not text")
        if not text or text.isspace():
            raise CaseError(f"{self.label}: the file is empty")
        return text, warnings

    def _decode(self, data: bytes) -> tuple[str, tuple[str, ...]]:
        encoding = _wide_encoding(data) or "utf-8"
        try:
            return data.decode(encoding), ()
        except UnicodeDecodeError as error:
            if encoding != "utf-8":
                line = data[: error.start].decode(encoding, "replace").count("\n") + 1
                raise CaseError(
                    f"{self.label}, line {line}: broken {encoding.upper()} text ({error.reason})"
                ) from error
        warning = (
            "The file is not UTF-8 and was read as Windows-1252. Numbers do not depend on that; "
            "if names look wrong, save the file as UTF-8."
        )
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
        return text.translate(_WINDOWS_1252), (warning,)


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, and UTF-16 by the zero bytes of ASCII too."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None
