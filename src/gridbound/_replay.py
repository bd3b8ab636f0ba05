"""A sequence that is too large to keep, and is made afresh each time that it is read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Replay(Generic[T]):
    start: Callable[[], Iterator[T]]

    def __iter__(self) -> Iterator[T]:
        return self.start()

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)
