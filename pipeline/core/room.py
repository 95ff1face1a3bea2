"""The memory that a run may use, and the folder that takes what does not fit."""

import bisect
import ctypes
import gc
import logging
import mmap
import os
import re
import shutil
import sys
import tempfile
import threading
import uuid
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO

import psutil

from .caps import cap
from .errors import ConfigError, WearoutError
from .faults import lacks_memory

_log = logging.getLogger(__name__)

USUAL_MEMORY = "3GB"
_LEAST_MEMORY = 10**9
_UNITS = {"k": 1, "m": 2, "g": 3, "t": 4}
# Of the memory: what may be held before arrays go to disk, what DuckDB may hold, and what may stay
# of the pages that were read back. The rest is for the piece of work in hand.
_HELD, _FOR_SQL, _READ_BACK = 1 / 5, 1 / 4, 1 / 10
_FOR_A_THREAD = 150 * 10**6
_WATCH_SECONDS = 0.01
_OPEN_FILES = 10_000

_current: ContextVar["Room | None"] = ContextVar("room", default=None)


def parse_memory(text: str) -> int:
    """The bytes in a size such as 4GB or 1.5 GiB."""
    found = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt])(i?)b?", text.strip().lower())
    size = float(found[1]) * (1024 if found[3] else 1000) ** _UNITS[found[2]] if found else 0
    if size < _LEAST_MEMORY:
        raise ConfigError(f'--memory is "{text}". Give 1GB or more, with its unit, such as 4GB.')
    return int(size)


class Room:
    """Its folder is made at the first need, so a small run writes nothing."""

    def __init__(self, place: Path, memory: int, stack: ExitStack) -> None:
        self.memory, self._place, self._stack = memory, place, stack
        self._folder: Path | None = None
        self._maps: weakref.WeakValueDictionary[int, mmap.mmap] = weakref.WeakValueDictionary()
        self._starts: list[int] = []
        self._guard, self._full = threading.RLock(), False

    def sql_settings(self) -> dict[str, str]:
        """Those that keep one DuckDB database to its share, with a folder of its own for the rest."""
        memory = max(int(self.memory * _FOR_SQL), _LEAST_MEMORY // 3)
        return {
            "memory_limit": f"{memory}B",
            "temp_directory": str(self.folder / uuid.uuid4().hex),
            # Each thread needs buffers of its own.
            "threads": str(min(os.cpu_count() or 1, memory // _FOR_A_THREAD)),
        }

    @property
    def full(self) -> bool:
        """Whether large arrays should go to disk. Once true, it stays so."""
        self._full = self._full or psutil.Process().memory_info().rss > self.memory * _HELD
        return self._full

    @property
    def folder(self) -> Path:
        """This run's own. A lock beside it tells other runs that it is in use."""
        from filelock import FileLock

        with self._guard, self._writing():
            if self._folder is None:
                self._place.parent.mkdir(parents=True, exist_ok=True)
                folder = Path(tempfile.mkdtemp(prefix=self._place.name, dir=self._place.parent))
                self._stack.callback(_remove, folder)
                self._stack.enter_context(FileLock(folder / "lock", thread_local=False))
                self._folder = folder
            return self._folder

    def stored(self, blocks: Iterator[memoryview]) -> mmap.mmap:
        """The blocks, one after another, in a file that has no name and lasts as long as its map."""
        with self._writing(), tempfile.TemporaryFile(dir=self.folder) as file:
            mapped = _mapped(file, blocks)
        with self._guard:
            if not self._maps:
                _allow_open_files()
            self._maps[ctypes.addressof(ctypes.c_char.from_buffer(mapped))] = mapped
            self._starts = sorted(self._maps)
        return mapped

    def holds(self, address: int) -> bool:
        """Whether that place in memory stands for a place in one of its files."""
        starts = self._starts
        start = starts[bisect.bisect(starts, address) - 1] if starts else 0
        mapped = self._maps.get(start)
        return mapped is not None and 0 <= address - start < len(mapped)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if lacks_memory(error):
                # A map takes addresses, which `ulimit -v` counts.
                raise MemoryError from error
            raise WearoutError(
                f"The rows that do not fit in memory could not be kept in {self._place.parent} "
                f"({error.strerror or error}).\n"
                "Make room there, name another folder in WEAROUT_SPILL, or give more --memory."
            ) from error

    def watch(self, ended: threading.Event) -> None:
        """Hands back the pages that were read from disk, which Linux would leave counted as ours."""
        process = psutil.Process()
        usual = process.memory_info().shared
        while not ended.wait(_WATCH_SECONDS if self._maps else 10 * _WATCH_SECONDS):
            if self._maps and process.memory_info().shared - usual > self.memory * _READ_BACK:
                with self._guard:
                    for mapped in list(self._maps.values()):
                        mapped.madvise(mmap.MADV_DONTNEED)
                usual = process.memory_info().shared


def _mapped(file: IO[bytes], blocks: Iterator[memoryview]) -> mmap.mmap:
    for block in blocks:
        file.write(block)
    file.flush()
    return mmap.mmap(file.fileno(), 0)


def _allow_open_files() -> None:
    """Each map holds its file open."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else hard
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def current_room() -> Room | None:
    """None outside a run, where everything stays in memory."""
    return _current.get()


@contextmanager
def room(place: Path, memory: int) -> Iterator[Room]:
    """Work inside keeps to `memory` bytes, with the rest in a folder whose path begins with `place`."""
    _sweep(place)
    if capped := cap():
        memory = min(memory, capped.size)
    with ExitStack() as stack:
        own = Room(place, memory, stack)
        stack.callback(_current.reset, _current.set(own))
        if sys.platform == "linux":
            ended = threading.Event()
            threading.Thread(target=own.watch, args=[ended], daemon=True).start()
            stack.callback(ended.set)
        yield own


def _sweep(place: Path) -> None:
    """Removes the folders of runs that were killed. The system has released their locks."""
    from filelock import FileLock, Timeout

    with suppress(OSError):
        for folder in place.parent.iterdir():
            if re.fullmatch(re.escape(place.name) + r"\w{8}", folder.name) and (folder / "lock").exists():
                with suppress(Timeout, OSError):
                    with FileLock(folder / "lock", timeout=0):
                        _log.debug("Removing %s, which a run left behind", folder)
                    _remove(folder)


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        # Windows keeps a file's name while it is mapped, and only cycles may still hold the maps.
        gc.collect()
        shutil.rmtree(folder, ignore_errors=True)
        # By this the next run knows what is left, if anything is.
        with suppress(OSError):
            (folder / "lock").touch()


def hand_back() -> None:
    """Returns freed memory to the system, where it is short. Allocators keep it for later use."""
    if (own := current_room()) and own.full:
        import pyarrow as pa

        pa.default_memory_pool().release_unused()
        if sys.platform == "linux":
            # Only the GNU C library has it.
            with suppress(AttributeError):
                ctypes.CDLL(None).malloc_trim(0)
