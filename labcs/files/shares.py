"""Telling whether a file lies on a network share, where SQLite's log is not safe."""

import ctypes
import re
import subprocess
import sys
from pathlib import Path, PurePath

_DRIVE_REMOTE = 4
_NETWORK_FILE_SYSTEMS = re.compile(
    r"nfs\d?|cifs|smb3|smbfs|afpfs|afs|ncpfs|ceph|lustre|gpfs|beegfs|webdav|davfs"
    r"|fuse\.(sshfs|rclone|glusterfs|ceph-fuse|gvfsd-fuse|kio-fuse)"
)


def on_network_share(path: Path) -> bool:
    """False where the system does not tell. The file need not exist."""
    path = path.resolve()
    if sys.platform == "win32":
        return _is_remote_drive(path.drive)
    return _is_network_mount(path, _mount_table())


def _is_remote_drive(drive: str) -> bool:
    if re.match(r"(?i)\\\\(?![?.]\\)|\\\\[?.]\\UNC", drive):
        return True
    return _drive_type(drive.removeprefix("\\\\?\\") + "\\") == _DRIVE_REMOTE


def _drive_type(root: str) -> int:
    if sys.platform == "win32":
        return int(ctypes.windll.kernel32.GetDriveTypeW(root))
    return 0


def _mount_table() -> str:
    try:
        if sys.platform == "linux":
            return Path("/proc/self/mounts").read_text(errors="surrogateescape")
        return subprocess.run(["/sbin/mount"], capture_output=True, errors="replace").stdout
    except OSError:
        return ""


def _is_network_mount(path: PurePath, table: str) -> bool:
    """The table has Linux's lines, "source folder kind ...", or "source on folder (kind, ...)"."""
    kinds = {}  # A later mount hides an earlier one.
    for line in table.splitlines():
        if mount := re.match(r".+? on (/.*) \((\w+)", line) or re.match(r"\S+ (\S+) (\S+)", line):
            folder = re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), mount[1])
            kinds[folder] = mount[2]
    kind = next((kinds[each] for each in map(str, (path, *path.parents)) if each in kinds), "")
    return bool(_NETWORK_FILE_SYSTEMS.fullmatch(kind))
