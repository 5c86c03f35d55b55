"""No real share is used: the mount table and the drive's type are stand-ins."""

import shutil
from pathlib import PurePosixPath, PureWindowsPath

import pytest

import labcs
from labcs.files import run_format, run_writer, shares
from tests.acquisition.support import small_bench

SMALL = small_bench()
LINUX = r"""/dev/sda1 / ext4 rw 0 0
nas:/home /home nfs4 rw 0 0
/dev/sdb1 /home/fast xfs rw 0 0
systemd-1 /mnt/lab\040data autofs rw 0 0
//nas/lab\040data /mnt/lab\040data cifs rw 0 0
me@nas: /mnt/ssh fuse.sshfs rw 0 0
/dev/sdc1 /mnt/stick fuseblk rw 0 0
"""
MACOS = """/dev/disk3s1 on / (apfs, sealed, local)
//me@nas/lab%20data on /Volumes/lab data (smbfs, nodev, nosuid, mounted by me)
"""


@pytest.mark.parametrize(
    ("table", "remote", "local"),
    [
        (
            LINUX,
            ["/home/me", "/mnt/lab data/a", "/mnt/ssh"],
            ["/home2", "/home/fast", "/mnt/stick"],
        ),
        (MACOS, ["/Volumes/lab data"], ["/Users/me", "/Volumes/lab"]),
        ("", [], ["/home/me"]),
    ],
    ids=["Linux", "macOS", "unknown"],
)
def test_the_nearest_mount_decides(table, remote, local):
    runs = {folder: PurePosixPath(folder, "run.labcs") for folder in remote + local}
    assert [folder for folder in runs if shares._is_network_mount(runs[folder], table)] == remote


def test_unc_paths_and_mapped_drives_are_remote(monkeypatch):
    monkeypatch.setattr(shares, "_drive_type", lambda root: 4 if root == "H:\\" else 3)
    remote = [r"\\nas\lab\run", "//nas/lab/run", r"\\?\UNC\nas\lab\run", r"H:\run", r"\\?\H:\run"]
    paths = [*remote, r"C:\run", r"\\?\C:\run", r"\\.\C:\run"]
    assert [p for p in paths if shares._is_remote_drive(PureWindowsPath(p).drive)] == remote


@pytest.fixture
def share(tmp_path, monkeypatch):
    (folder := tmp_path / "share").mkdir()
    for module in run_format, run_writer:
        monkeypatch.setattr(module, "on_network_share", lambda path: folder in path.parents)
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_new_run_is_refused_and_leaves_nothing(share):
    with pytest.raises(labcs.InputError, match=r"on a network share.*measure to a local disk"):
        labcs.acquire(share / "run.labcs", SMALL, dim=2, measurements=3)
    assert not contents(share)


def test_a_finished_run_is_read_there_but_not_extended(share, tmp_path):
    labcs.acquire(tmp_path / "run.labcs", SMALL, dim=2, measurements=3)
    shutil.copy(tmp_path / "run.labcs", share)
    before = contents(share)
    with pytest.raises(labcs.InputError, match=r"on a network share.*resume it there"):
        labcs.resume(share / "run.labcs", measurements=5)
    assert len(labcs.open_run(share / "run.labcs").records) == 3
    assert contents(share) == before


def test_the_log_of_another_computers_run_is_read_but_never_touched(share, tmp_path):
    run = labcs.acquire(tmp_path / "run.labcs", SMALL, dim=2, measurements=3)
    writer = run_writer.RunWriter(run.path)
    writer.append(run.records[0])
    for name in "run.labcs", "run.labcs-wal":
        shutil.copy(tmp_path / name, share)
    writer.close()
    before = contents(share)
    assert len(labcs.open_run(share / "run.labcs").records) == 4
    with pytest.raises(labcs.InputError, match="with its -wal file"):
        labcs.resume(share / "run.labcs", measurements=5)
    assert contents(share) == before
