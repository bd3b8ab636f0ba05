"""An executor that gets by on the threads that the system grants."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Threads(Executor):
    """Up to `most` threads, fed by one caller. If none can start, `submit` itself makes the call.

    The standard library's pool raises when a thread cannot start, and loses the call's future.
    """

    def __init__(self, most: int) -> None:
        self._most, self._cancelling = most, False
        self._threads: list[threading.Thread] = []
        self._calls: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()

    def submit(
        self, fn: Callable[Arguments, Value], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Future[Value]:
        future: Future[Any] = Future()

        def call() -> None:
            if self._cancelling:
                future.cancel()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(fn(*args, **kwargs))
                except Exception as error:
                    future.set_exception(error)

        if len(self._threads) < self._most and (thread := started(self._serve)):
            self._threads.append(thread)
        if self._threads:
            self._calls.put(call)
        else:
            call()
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._cancelling = cancel_futures
        self._calls.put(None)
        while wait and self._threads:
            self._threads.pop().join()

    def _serve(self) -> None:
        while call := self._calls.get():
            call()
        self._calls.put(None)  # for the next thread


def started(work: Callable[[], None], daemon: bool = False) -> threading.Thread | None:
    """Return a running thread, or None if the system refuses one."""
    thread = threading.Thread(target=work, daemon=daemon)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread
