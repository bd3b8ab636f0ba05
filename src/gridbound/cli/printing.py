"""Writing to the standard streams, whatever their encoding."""

import json
import sys
from typing import Any, TextIO


def _write(text: str, stream: TextIO) -> None:
    """Control characters in a user's names are kept away from the terminal."""
    safe = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = stream.encoding or "utf-8"
    print(safe.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def say(text: str) -> None:
    _write(text, sys.stdout)


def say_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False), flush=True)


def complain(message: str) -> None:
    _write(f"gridbound: {message}", sys.stderr)
