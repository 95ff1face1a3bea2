"""The database, the report and exports are each replaced by a draft, with the old file's rights."""

import logging
import os
import shutil
import stat
import subprocess
import tempfile
import threading
from pathlib import Path

import pytest

from wearout.core.drafts import drafted
from wearout.core.errors import TransientError
from wearout.ingest.sources.formats import read_bytes

LIVES = "unit,time\nA,100\nB,120\n"
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
windows = pytest.mark.skipif(os.name != "nt", reason="only Windows minds that a file is open")


def setfacl(*arguments):
    if not shutil.which("setfacl") or subprocess.run(["setfacl", *arguments]).returncode:
        pytest.skip("needs setfacl, and a drive with access control lists")


def getfacl(file):
    done = subprocess.run(
        ["getfacl", "--numeric", "--omit-header", "-p", file], capture_output=True, text=True
    )
    return done.stdout.split()


def rewrite(file):
    with drafted([file]) as [draft]:
        draft.write_text("new")


@pytest.fixture
def write_all(workspace, without_analyses):
    """Writes each kind of file beside the database, and gives them."""
    folder = workspace.write({"lives.csv": LIVES}).database.parent

    def write_all():
        workspace.run()
        assert workspace.command("report", "--db", workspace.database).exit_code == 0
        for form in ("parquet", "excel-csv", "xlsx"):
            done = workspace.command(
                "export", "runs", "--db", workspace.database, "--out", folder, "--format", form
            )
            assert done.exit_code == 0
        names = ("wearout.duckdb", "report.html", "runs.parquet", "runs.csv", "wearout.xlsx")
        return [folder / name for name in names]

    return write_all


@pytest.mark.slow
@posix
def test_new_files_have_the_folders_rights_and_replaced_ones_their_own(write_all, tmp_path):
    setfacl("--default", "--modify", "user:4001:r", tmp_path)
    (tmp_path / "plain").touch()
    files = write_all()
    assert [getfacl(file) for file in files] == [getfacl(tmp_path / "plain")] * 5

    for file in files[:-1]:
        setfacl("--set", "user::rw,user:4002:r,group::-,other::-", file)
    setfacl("--set", "user::rw,group::r,other::-", files[-1])
    before = [(getfacl(file), file.stat().st_ino) for file in files]
    for file, (rights, number) in zip(write_all(), before, strict=True):
        assert file.stat().st_ino != number
        assert getfacl(file) == rights
    assert not list(tmp_path.glob(".wearout*"))


@posix
def test_nobody_else_reads_the_draft_of_a_private_file(tmp_path):
    (tmp_path / "file").touch(0o640)
    with drafted([tmp_path / "file"]) as [draft]:
        assert stat.S_IMODE(draft.stat().st_mode) == 0o600
    assert stat.S_IMODE((tmp_path / "file").stat().st_mode) == 0o640


@posix
def test_an_owner_and_a_group_that_cannot_be_kept_keep_their_access():
    if os.geteuid():
        pytest.skip("needs root, to act as several users")

    def act(user, groups, *command):
        done = subprocess.run(command, user=user, group=groups[0], extra_groups=groups, capture_output=True)
        return done.returncode == 0

    def readers():
        users = {
            "owner": (4001, [1]),
            "analyst": (4002, [5001]),
            "masked": (4003, [1]),
            "mate": (4004, [5002]),
        }
        return {
            name: (act(*who, "test", "-r", file), act(*who, "test", "-w", file))
            for name, who in users.items()
        }

    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        file = Path(folder, "file")
        file.touch()
        os.chown(file, 4001, 5001)
        setfacl("--set", "user::rw,user:4003:rw,group::r,mask::r,other::-", file)
        before, group = readers(), os.getegid()
        os.setegid(5002)
        os.seteuid(4005)
        try:
            rewrite(file)
        finally:
            os.seteuid(0)
            os.setegid(group)
        assert (file.stat().st_uid, file.stat().st_gid) == (4005, 5002)
        assert readers() == before
        assert list(before.values()) == [(True, True), (True, False), (True, False), (False, False)]


@windows
def test_a_file_that_everyone_may_not_read_stays_so_on_windows(tmp_path):
    security = pytest.importorskip("win32security")
    part, file = security.DACL_SECURITY_INFORMATION, tmp_path / "file"

    def rights():
        found = security.GetFileSecurity(str(file), part)
        return security.ConvertSecurityDescriptorToStringSecurityDescriptor(found, 1, part)

    file.touch()
    usual = rights()
    owner = security.GetFileSecurity(
        str(file), security.OWNER_SECURITY_INFORMATION
    ).GetSecurityDescriptorOwner()
    private = f"D:P(A;;FA;;;{security.ConvertSidToStringSid(owner)})"
    security.SetFileSecurity(
        str(file), part, security.ConvertStringSecurityDescriptorToSecurityDescriptor(private, 1)
    )
    before = rights()
    rewrite(file)
    assert rights() == before != usual


@windows
def test_an_open_report_or_export_is_named_and_nothing_is_replaced(write_all, workspace, tmp_path):
    database, report, _, table, _ = write_all()
    table.write_text("old")
    with report.open(), table.open():
        for file, command in (
            (report, ["report"]),
            (table, ["export", "datasets", "runs", "--format", "csv", "--out", tmp_path]),
        ):
            done = workspace.command(*command, "--db", database)
            assert done.exit_code == 1
            assert f"{file} is open in " in done.output
    assert table.read_text() == "old"
    assert not [*tmp_path.glob(".wearout*"), *tmp_path.glob("datasets*")]


@windows
def test_a_source_that_a_copy_still_holds_is_a_passing_fault(tmp_path):
    import _winapi

    (file := tmp_path / "lives.csv").write_text(LIVES)
    handle = _winapi.CreateFile(str(file), _winapi.GENERIC_WRITE, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    with pytest.raises(TransientError, match=r"lives\.csv: is held by "):
        read_bytes(file)
    _winapi.CloseHandle(handle)
    assert read_bytes(file).startswith(b"unit,time")


@windows
def test_a_reader_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setenv("WEAROUT_RETRY_SECONDS", "30")
    file, said = tmp_path / "file", []
    file.touch()
    with file.open() as reader:

        def close_soon(text, *values):
            said.append(text % values)
            threading.Timer(0.3, reader.close).start()

        monkeypatch.setattr(logging.getLogger("wearout.core.drafts"), "warning", close_soon)
        rewrite(file)
    assert file.read_text() == "new"
    assert len(said) == 1 and said[0].startswith("Waiting up to 30 s for ")
