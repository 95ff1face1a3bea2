"""Who may read and write a file, carried over to the file that takes its place."""

import ctypes
import errno
import logging
import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

_log = logging.getLogger(__name__)

if sys.platform == "win32":
    _OWNER, _GROUP, _LIST = 1, 2, 4
    _INHERITS, _KEEP_INHERITING = 0x400, 0x100
    # What a drive without access control lists answers.
    _HAS_NONE = (1, 50)
    _system = ctypes.WinDLL("advapi32", use_last_error=True)

    def copy_rights(source: Path, copy: Path) -> None:
        """Give `copy` the access control list of `source` and, where we may, its owner.

        ReplaceFileW would do so too, but in several renames, between which the file is not there.
        """
        for part in (_LIST, _GROUP, _OWNER):
            if (wanted := _descriptor(source, part)) == _descriptor(copy, part):
                continue
            if (control := struct.unpack_from("<H", wanted, 2)[0]) & _INHERITS:
                wanted = wanted[:2] + struct.pack("<H", control | _KEEP_INHERITING) + wanted[4:]
            if not _system.SetFileSecurityW(str(copy), part, wanted) and part == _LIST:
                raise ctypes.WinError(ctypes.get_last_error())

    def _descriptor(path: Path, part: int) -> bytes:
        # A list takes at most 64 kB.
        buffer, size = ctypes.create_string_buffer(1 << 17), ctypes.c_ulong()
        if _system.GetFileSecurityW(str(path), part, buffer, len(buffer), ctypes.byref(size)):
            return buffer.raw[: _system.GetSecurityDescriptorLength(buffer)]
        if ctypes.get_last_error() in _HAS_NONE:
            return b""
        raise ctypes.WinError(ctypes.get_last_error())

else:
    # Linux keeps a list as an attribute: a version, and then each entry's kind, permissions and id.
    _POSIX_LIST, _NFS_LIST = "system.posix_acl_access", "system.nfs4_acl"
    _VERSION, _ENTRY = struct.pack("<I", 2), struct.Struct("<HHI")
    _USER, _GROUP, _NO_ID = 2, 8, 0xFFFFFFFF
    _OWNER, _OWN_GROUP, _MASK, _OTHERS = ((kind, _NO_ID) for kind in (1, 4, 16, 32))
    _Entries = dict[tuple[int, int], int]

    def copy_rights(source: Path, copy: Path) -> None:
        """Give `copy` the permissions and access control list of `source` and, where we may, its owners.

        An owner or a group that cannot be kept gets an entry in the list instead.
        """
        old = source.stat()
        with suppress(OSError):
            os.chown(copy, -1, old.st_gid)
            os.chown(copy, old.st_uid, -1)
        new, entries = copy.stat(), _entries(source, old.st_mode)
        if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
            entries = _for_new_owners(entries, old, new)
        packed = (_ENTRY.pack(kind, allowed, who) for (kind, who), allowed in sorted(entries.items()))
        # This sets the permissions too, and drops the entries that the folder gives to new files.
        if _set(copy, _POSIX_LIST, _VERSION + b"".join(packed)):
            return
        copy.chmod(entries[_OWNER] << 6 | entries[_OWN_GROUP] << 3 | entries[_OTHERS])
        if listed := _get(source, _NFS_LIST):
            _set(copy, _NFS_LIST, listed)
        elif old.st_gid != new.st_gid and old.st_mode >> 3 & ~old.st_mode & 4:
            _log.warning("%s loses its group, which you are not in, and that group's access.", source)

    def _entries(path: Path, mode: int) -> _Entries:
        if listed := _get(path, _POSIX_LIST):
            return {(kind, who): allowed for kind, allowed, who in _ENTRY.iter_unpack(listed[4:])}
        return {_OWNER: mode >> 6 & 7, _OWN_GROUP: mode >> 3 & 7, _OTHERS: mode & 7}

    def _for_new_owners(entries: _Entries, old: os.stat_result, new: os.stat_result) -> _Entries:
        # The mask is about to widen, and must not let through what it held back.
        mask = entries.get(_MASK, 7)
        masked = {key: each & mask for key, each in entries.items() if key not in (_OWNER, _MASK, _OTHERS)}
        if old.st_uid != new.st_uid:
            masked[_USER, old.st_uid] = entries[_OWNER]
        if old.st_gid != new.st_gid:
            masked[_GROUP, old.st_gid] = masked.get((_GROUP, old.st_gid), 0) | masked[_OWN_GROUP]
            masked[_OWN_GROUP] = masked.get((_GROUP, new.st_gid), entries[_OTHERS])
        mask = 0
        for allowed in masked.values():
            mask |= allowed
        return masked | {_OWNER: entries[_OWNER], _MASK: mask, _OTHERS: entries[_OTHERS]}

    def _get(path: Path, name: str) -> bytes | None:
        try:
            return os.getxattr(path, name) if sys.platform == "linux" else None
        except OSError as error:
            if error.errno not in (errno.ENODATA, errno.ENOTSUP):
                raise
        return None

    def _set(path: Path, name: str, value: bytes) -> bool:
        """False where the system or the drive has no such lists."""
        if sys.platform != "linux":
            return False
        try:
            os.setxattr(path, name, value)
        except OSError as error:
            # The second is for an id that has no meaning in this container.
            if error.errno not in (errno.ENOTSUP, errno.EINVAL):
                raise
            return False
        return True
