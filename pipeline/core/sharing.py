"""Whether another program has a file open in a way that Windows enforces, and which program.

It goes by the system's error codes, since their words are in the user's language.
"""

import ctypes
import sys
from pathlib import Path

if sys.platform == "win32":
    import _winapi

    _SHARING_VIOLATIONS = (32, 33)
    _SHARE_NOTHING, _SHARE_ALL_BUT_WRITING = 0, 5
    _MOST_HOLDERS = 64

    class _Process(ctypes.Structure):
        """The Restart Manager's RM_PROCESS_INFO."""

        _fields_ = (
            ("id", ctypes.c_ulong),
            ("started", ctypes.c_ulong * 2),
            ("name", ctypes.c_wchar * 256),
            ("service", ctypes.c_wchar * 64),
            ("state", ctypes.c_ulong * 4),
        )

    def is_held(path: Path, *, for_writing: bool = False) -> bool:
        """Whether it is open at all, which stops a rename over it, or else open for writing."""
        sharing = _SHARE_ALL_BUT_WRITING if for_writing else _SHARE_NOTHING
        try:
            handle = _winapi.CreateFile(
                str(path), _winapi.GENERIC_READ, sharing, 0, _winapi.OPEN_EXISTING, 0, 0
            )
        except OSError as error:
            return error.winerror in _SHARING_VIOLATIONS
        _winapi.CloseHandle(handle)
        return False

    def holder(path: Path) -> str | None:
        """The programs that have it open. None where Windows does not tell, as of another machine's."""
        manager, session = ctypes.WinDLL("rstrtmgr"), ctypes.c_ulong()
        if manager.RmStartSession(ctypes.byref(session), 0, ctypes.create_unicode_buffer(64)):
            return None
        try:
            files, found = (ctypes.c_wchar_p * 1)(str(path.absolute())), (_Process * _MOST_HOLDERS)()
            needed, count, reasons = ctypes.c_uint(), ctypes.c_uint(len(found)), ctypes.c_ulong()
            if manager.RmRegisterResources(session, 1, files, 0, None, 0, None) or manager.RmGetList(
                session, ctypes.byref(needed), ctypes.byref(count), found, ctypes.byref(reasons)
            ):
                return None
            return (
                ", ".join(f"{each.name} (PID {each.id})" for each in found[: count.value] if each.id) or None
            )
        finally:
            manager.RmEndSession(session)

else:

    def is_held(path: Path, *, for_writing: bool = False) -> bool:
        """An open file stops nobody here."""
        return False

    def holder(path: Path) -> str | None:
        """Only Windows is asked."""
        return None
