"""A PostgreSQL server and an S3 server of the tests' own, with every port on 127.0.0.1."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import pytest

HOST = "127.0.0.1"
# Made up, with the characters that a URL must escape.
PASSWORD, ACCESS_KEY, SECRET_KEY = "Zq7x@Wv/9k:Rt%41#plum", "QUINCEKEY4471", "Yb3n/Hd8+damson5520"


def absent(what):
    if os.environ.get("WEAROUT_REQUIRE_SERVERS"):
        pytest.fail(f"{what} is not installed, and WEAROUT_REQUIRE_SERVERS is set")
    pytest.skip(f"{what} is not installed; .ci/run installs it")


def free_ports(count):
    probes = [socket.create_server((HOST, 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


@contextmanager
def serving(command, ready, stop, **options):
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options)
        try:
            deadline = time.monotonic() + 120
            while not ready():
                if process.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    pytest.fail(f"{command[0]} did not start: {log.read().decode()}")
                time.sleep(0.1)
            yield
        finally:
            process.send_signal(stop)
            process.wait()


@pytest.fixture
def closed_port():
    """A port that is ours, and refuses every connection."""
    with socket.socket() as held:
        held.bind((HOST, 0))
        yield held.getsockname()[1]


@pytest.fixture(scope="session")
def postgres_server():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found:
        absent("PostgreSQL")
    programs, [port] = Path(found).resolve().parent, free_ports(1)
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": {"PATH": os.defpath}}
        Path(folder, "password").write_text(PASSWORD)
        # PostgreSQL refuses to run as root.
        if os.name == "posix" and os.geteuid() == 0:
            options["user"] = "nobody"
            for path in (folder, Path(folder, "password")):
                shutil.chown(path, "nobody")
        create = "-D data -U planner --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
        subprocess.run([programs / "initdb", *create.split()], check=True, capture_output=True, **options)
        probe = [programs / "pg_isready", "-q", "-h", HOST, "-p", str(port)]
        command = [programs / "postgres", "-D", "data", "-F", "-h", HOST, "-p", str(port), "-k", ""]
        with serving(command, lambda: subprocess.call(probe) == 0, signal.SIGINT, **options):
            yield port


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    """An empty database, whose URL is in CMMS_URL."""
    import psycopg

    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)
    place = f"{HOST}:{postgres_server}/postgres"
    url = f"postgresql://planner:{quote(PASSWORD, safe='')}@{place}"
    monkeypatch.setenv("CMMS_URL", url)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        yield SimpleNamespace(execute=connection.execute, url=url, place=place, password=PASSWORD)


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    if not (program := shutil.which("minio")):
        absent("The S3 server minio")
    folder, (port, console) = tmp_path_factory.mktemp("s3"), free_ports(2)
    environment = {
        "HOME": str(folder),
        "MINIO_ROOT_USER": ACCESS_KEY,
        "MINIO_ROOT_PASSWORD": SECRET_KEY,
        "MINIO_UPDATE": "off",
        "MINIO_CALLHOME_ENABLE": "off",
        "MINIO_BROWSER": "off",
    }

    def ready():
        connection = HTTPConnection(HOST, port, timeout=5)
        with suppress(OSError):
            connection.request("GET", "/minio/health/cluster")
            return connection.getresponse().status == 200

    addresses = ["--address", f"{HOST}:{port}", "--console-address", f"{HOST}:{console}"]
    command = [program, "server", "--quiet", *addresses, folder / "objects"]
    with serving(command, ready, signal.SIGTERM, env=environment):
        yield f"http://{HOST}:{port}"


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """The empty bucket `exports`. The environment has its endpoint and keys, and no one else's."""
    import fsspec
    import s3fs

    for name in list(os.environ):
        if name.startswith(("AWS_", "FSSPEC_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setitem(fsspec.config.conf, "s3", {})
    for name, value in {
        "AWS_ENDPOINT_URL": s3_server,
        "AWS_ACCESS_KEY_ID": ACCESS_KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_MAX_ATTEMPTS": "1",
        "BOTO_CONFIG": os.devnull,
    }.items():
        monkeypatch.setenv(name, value)
    store = s3fs.S3FileSystem(endpoint_url=s3_server, skip_instance_cache=True, use_listings_cache=False)
    if not store.exists("exports"):
        store.mkdir("exports")
    for path in store.find("exports"):
        store.rm_file(path)
    return SimpleNamespace(
        put=lambda name, text: store.pipe(f"exports/{name}", text.encode()), keys=[ACCESS_KEY, SECRET_KEY]
    )
