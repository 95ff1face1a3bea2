"""Keeps Ctrl-C and a cancellation from being taken for a failure, after which a run would go on."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def stoppable(break_off: Callable[[], None] | None = None) -> Iterator[None]:
    """If an error comes out of the block after a signal to stop, deliver that signal again in its place.

    DuckDB drops the exception that a signal's handler raises, and raises one of several errors of its own.
    It may also finish its query first, so `break_off` is called from another thread as the signal arrives.
    """
    stops: list[int] = []

    def note(number: int) -> None:
        if number in _STOPS:
            stops.append(number)
            if break_off:
                break_off()

    try:
        with _listening(note):
            yield
    except Exception:
        if stops:
            signal.raise_signal(stops[0])
        raise


@contextmanager
def _listening(note: Callable[[int], None]) -> Iterator[None]:
    """Note each signal's number. The handlers stay as they are: Prefect cancels a run only under its own."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def listen() -> None:
        while arrived := reader.recv(1):
            # An enclosing block, or the caller's event loop, may be waiting for it too.
            with suppress(OSError):
                _pass_on(outer, arrived)
            note(arrived[0])

    reader, writer = socket.socketpair()
    with reader, writer:
        reader.setblocking(True)
        writer.setblocking(False)
        listener = threading.Thread(target=listen, daemon=True)
        listener.start()
        outer = signal.set_wakeup_fd(-1)
        try:
            signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
            yield
        finally:
            signal.set_wakeup_fd(outer)
            writer.shutdown(socket.SHUT_WR)
            listener.join()


def _pass_on(descriptor: int, arrived: bytes) -> None:
    if os.name != "nt":
        os.write(descriptor, arrived)
    elif descriptor != -1:
        # On Windows a socket's number is not a file's.
        borrowed = socket.socket(fileno=descriptor)
        try:
            borrowed.send(arrived)
        finally:
            borrowed.detach()
