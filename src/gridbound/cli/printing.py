"""Writing to the standard streams, whatever their encoding."""

import json
import os
import sys
from typing import Any, TextIO

from gridbound.report.terminal import fit, printable


def _write(text: str, stream: TextIO) -> None:
    """In a log or a pipe, a message stays on one line, unless `COLUMNS` asks for a width."""
    lines = text.split("\n")
    wraps = stream.isatty() or (stream is sys.stdout and "COLUMNS" in os.environ)
    safe = fit(lines) if wraps else "\n".join(map(printable, lines))
    encoding = stream.encoding or "utf-8"
    print(safe.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def say(text: str) -> None:
    _write(text, sys.stdout)


def say_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


def complain(message: str) -> None:
    _write(f"gridbound: {message}", sys.stderr)
