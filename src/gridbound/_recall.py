"""Building only once what one item of a batch shares with the next. No proof rests on it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


class _Memory(threading.local):
    def __init__(self) -> None:
        self.is_on = False
        self.last: dict[str, tuple[list[Any], Any]] = {}


_memory = _Memory()


@contextmanager
def recalling(is_on: bool) -> Iterator[None]:
    """What is built within is kept for this thread's next such block, so it should be small."""
    _memory.is_on = is_on
    try:
        yield
    finally:
        _memory.is_on = False


def recalled(name: str, inputs: Callable[[], Any], build: Callable[[], Value]) -> Value:
    """Return what `build` gave under this name last time, if the inputs are the same to the bit.
    They must cover all that it depends on, and nobody may change the value."""
    if not _memory.is_on:
        return build()
    content: list[Any] = []
    _collect(inputs(), content)
    if name not in _memory.last or _memory.last[name][0] != content:
        _memory.last[name] = content, build()
    value: Value = _memory.last[name][1]
    return value


def _collect(value: Any, content: list[Any]) -> None:
    if isinstance(value, np.ndarray):
        data = value.tolist() if value.dtype.hasobject else value.tobytes()
        content += value.dtype, value.shape, data
    elif is_dataclass(value):
        content.append(type(value))
        for name in value.__dataclass_fields__:
            _collect(getattr(value, name), content)
    elif isinstance(value, tuple):
        content.append(len(value))
        for part in value:
            _collect(part, content)
    else:
        content.append(value)
