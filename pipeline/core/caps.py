"""Working under `ulimit -v` or `ulimit -d`, which count the memory that is reserved as well as that in use.

Several libraries reserve gigabytes that they never touch, and abort or hang where that is refused.
"""

import ctypes
import gc
import os
import signal
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

# Each library reads its own as it is loaded, here and in the processes that we start.
_FRUGAL = {
    # Arrow's own allocator reserves 1 GB at a time, and the C library's 64 MB for each thread.
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "MALLOC_ARENA_MAX": "1",
    # These keep a stack and buffers for each processor.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "ARROW_IO_THREADS": "1",
}
_M_ARENA_MAX = -8
_FREEING_SECONDS = 0.2
_handlers: list[object] = []


class Cap(NamedTuple):
    """A limit on this process, and how much of it is left, in bytes."""

    flag: str
    size: int
    left: int

    def __str__(self) -> str:
        return f"the limit of {self.size / 10**6:,.0f} MB that `ulimit {self.flag}` sets"


def cap() -> Cap | None:
    """The limit that is nearest to being reached. Only Linux enforces them."""
    if sys.platform != "linux":
        return None
    import resource

    found = []
    for flag, limit, counted in (("-v", resource.RLIMIT_AS, "vms"), ("-d", resource.RLIMIT_DATA, "data")):
        if (size := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            try:
                found.append(Cap(flag, size, size - getattr(psutil.Process().memory_info(), counted)))
            except (MemoryError, OSError):
                found.append(Cap(flag, size, 0))
    return min(found, key=lambda each: each.left, default=None)


def reserve_little() -> None:
    """Under a cap, has libraries reserve no more than they use. Call it before they are imported."""
    if cap():
        for name, value in _FRUGAL.items():
            os.environ.setdefault(name, value)
        # The C library is loaded already. Only GNU's has this function.
        with suppress(AttributeError, ValueError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, int(os.environ["MALLOC_ARENA_MAX"]))


def require_free(size: int) -> None:
    """Raises MemoryError unless so many bytes can be had, for a library that would abort without them."""
    if (own := cap()) and own.left < size:
        gc.collect()
        # Threads that are ending still hold their stacks.
        time.sleep(_FREEING_SECONDS)
        if (own := cap()) and own.left < size:
            raise MemoryError


def reserve_for_algebra() -> None:
    """OpenBLAS takes its buffers at their first use, and ends the process if it cannot. So use them now."""
    if cap():
        import numpy as np
        from scipy.linalg import blas

        require_free(100 * 10**6)
        square = np.ones((256, 256))
        blas.dgemm(1.0, square, square @ square)


def say_on_abort(message: str) -> None:
    """End with this message and exit code 1 where compiled code aborts, as Rust's does without memory."""
    words = f"{message}\n".encode()

    # Python would run a handler of its own kind only once the compiled code had returned.
    @ctypes.CFUNCTYPE(None, ctypes.c_int)
    def end(_: int) -> None:
        os.write(2, words)
        os._exit(1)

    _handlers.append(end)
    ctypes.CDLL(None).signal(int(signal.SIGABRT), end)
