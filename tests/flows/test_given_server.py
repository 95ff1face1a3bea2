import logging
import socket
import subprocess
import sys
from importlib.metadata import version

import pytest

from wearout.core.errors import ConfigError
from wearout.flows import given_server as ours

pytestmark = [pytest.mark.xdist_group("servers"), pytest.mark.usefixtures("prefect_here")]


def settings(url):
    from prefect.settings import temporary_settings

    return temporary_settings({"PREFECT_API_URL": url, "PREFECT_CLIENT_MAX_RETRIES": 0})


@pytest.mark.slow
def test_an_older_server_in_a_profile_is_refused_before_it_gets_a_deployment(mock, workspace, as_user):
    home = workspace.write({"lives.csv": "time\n1\n"}).data.parent
    (home / ".prefect").mkdir()
    profiles = home / ".prefect" / "profiles.toml"
    profiles.write_text(f'active = "team"\nprofiles.team.PREFECT_API_URL = "http://{mock.address}/api"')
    command = [sys.executable, "-m", "wearout", "schedule", "fleet", "--cron", "0 2 * * *"]
    done = subprocess.run(command, cwd=home, env=as_user(home), capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith(f"Error: The Prefect server at http://{mock.address}/api has Prefect 3.1.0")
    assert f'the Prefect profile "team" in {profiles}' in done.stderr
    assert f"Give the server Prefect {version('prefect')} or a later" in done.stderr
    assert mock.posted == []


@pytest.mark.parametrize("theirs", ["2.20.0", "3.9.0", "99.0.0"])
def test_a_run_is_refused_by_a_server_that_could_not_record_it(mock, workspace, theirs):
    mock.version = theirs
    with settings(f"http://{mock.address}/api"):
        done = workspace.write({"lives.csv": "time\n1\n"}).command("run", "fleet")
    assert done.exit_code == 2 and f"has Prefect {theirs}" in done.stderr
    assert mock.posted == []


def test_a_server_that_does_not_answer_is_named_and_nothing_runs(workspace, tmp_path):
    # Bound but not listening, so the port is ours and refuses connections.
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{reserved.getsockname()[1]}/api"
        with settings(url):
            done = workspace.write({"lives.csv": "time\n1\n"}).command("run", "fleet")
    assert done.exit_code == 2
    assert done.stderr.startswith(f"Error: The Prefect server at {url} does not answer")
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("file", "key"),
    [(".env", "PREFECT_API_URL"), ("prefect.toml", "api.url"), ("pyproject.toml", "tool.prefect.api.url")],
)
def test_a_server_is_announced_with_where_it_was_set_and_without_its_login(
    mock, tmp_path, monkeypatch, caplog, file, key
):
    from prefect.settings import Settings

    mock.version = "3.999.0"
    monkeypatch.setattr(ours, "_log", logging.getLogger("announced"))
    (tmp_path / file).write_text(f'{key}="http://me:hunter22@{mock.address}/api"')
    with settings(Settings().api.url):
        assert ours.given_server()
    assert f"server at http://{mock.address}/api, named by {key} in {tmp_path / file}." in caplog.text
    assert "hunter22" not in "".join(each.message for each in caplog.records if each.name == "announced")


def test_an_empty_variable_overrides_a_file_as_the_errors_advise(mock, tmp_path, monkeypatch):
    from prefect.settings import Settings

    (tmp_path / "prefect.toml").write_text(f'api.url = "http://{mock.address}/api"')
    with settings(Settings().api.url), pytest.raises(ConfigError, match="set PREFECT_API_URL to nothing"):
        ours.given_server()
    monkeypatch.setenv("PREFECT_API_URL", "")
    assert not Settings().api.url
