"""Private copies of real servers on loopback, which tests may kill, freeze and restart."""

import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psycopg
import redis


def free_port():
    """Below the range that the kernel hands to clients, so that it is still free after a restart."""
    while True:
        port = 15000 + secrets.randbelow(15000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


def eventually(condition, seconds=120, ignoring=()):
    """The first true value of `condition()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if value := condition():
                return value
        except ignoring:
            pass
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.03)


def postgres_binaries():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = debian[-1] if debian else shutil.which("initdb")
    return Path(initdb).resolve().parent if initdb else None


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin")


def _private_folder(name):
    """A folder, and how to run a program in it. Postgres and PgBouncer refuse to run as root."""
    folder = Path(tempfile.mkdtemp(prefix=f"mainsplan-{name}-"))
    if os.geteuid() != 0:
        return folder, {"cwd": folder}
    nobody = pwd.getpwnam("nobody")
    os.chown(folder, nobody.pw_uid, nobody.pw_gid)
    return folder, {"cwd": folder, "user": nobody.pw_uid, "group": nobody.pw_gid}


class Postgres:
    def __init__(self):
        self.binaries = postgres_binaries()
        self.port = free_port()
        self.folder, self._as_user = _private_folder("postgres")
        initdb = [
            self.binaries / "initdb",
            "-D",
            "data",
            "-U",
            "mainsplan",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "-N",
        ]
        subprocess.run([*initdb, "--no-locale"], check=True, capture_output=True, **self._as_user)
        self.start()

    def url(self, database):
        return f"postgresql://mainsplan@127.0.0.1:{self.port}/{database}"

    def start(self):
        command = [
            self.binaries / "postgres",
            "-D",
            "data",
            "-p",
            str(self.port),
            "-k",
            "",
            "-h",
            "127.0.0.1",
        ]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._as_user)
        eventually(lambda: self.execute("SELECT 1") or True, ignoring=psycopg.OperationalError)

    def crash(self):
        """SIGQUIT stops it with no checkpoint, so that the next start must recover."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self, options=""):
        name = f"mainsplan_{secrets.token_hex(4)}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def close(self):
        self.crash()
        shutil.rmtree(self.folder, ignore_errors=True)


class Redis:
    def __init__(self):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)
        self.start()

    def start(self):
        command = ["redis-server", "--port", str(self.port), "--bind", "127.0.0.1", "--save", ""]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        eventually(self.client.ping, ignoring=redis.ConnectionError)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        self.client.close()
        self.kill()


@contextmanager
def _serving(name, port, files, *arguments):
    """Runs in a folder of its own that holds `files`, and yields that folder once the port is open."""
    folder, as_user = _private_folder(name)
    for file, content in files.items():
        (folder / file).write_text(content)
    with (folder / "log").open("w") as log:
        process = subprocess.Popen([program(name), *arguments], stdout=log, stderr=log, **as_user)

    def listening():
        assert process.poll() is None, (folder / "log").read_text()
        socket.create_connection(("127.0.0.1", port)).close()
        return True

    try:
        eventually(listening, ignoring=ConnectionError)
        yield folder
    finally:
        process.kill()
        process.wait()
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def pgbouncer(postgres):
    """Yields its port. Each transaction gets the next of three sessions."""
    port = free_port()
    configuration = f"""[databases]
* = host=127.0.0.1 port={postgres.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = trust
auth_file = users
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
"""
    files = {"pgbouncer.ini": configuration, "users": '"mainsplan" ""\n'}
    with _serving("pgbouncer", port, files, "pgbouncer.ini"):
        yield port


@contextmanager
def nginx(location):
    """Yields the URL of a server that has this `location` block."""
    port = free_port()
    scratch = "".join(
        f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    configuration = f"""daemon off; master_process off; pid pid; error_log stderr; events {{}}
http {{ access_log off; {scratch} server {{ listen 127.0.0.1:{port}; {location} }} }}
"""
    with _serving(
        "nginx", port, {"nginx.conf": configuration}, "-p", ".", "-e", "stderr", "-c", "nginx.conf"
    ):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def tls_redis(folder):
    """Yields its port, and the file of the private authority that signed its certificate for 127.0.0.1."""

    def issue(name, *options):
        key = (
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:prime256v1",
            "-nodes",
            "-keyout",
            f"{name}.key",
        )
        command = ["openssl", "req", "-x509", *key, "-out", f"{name}.pem", "-subj", f"/CN={name}", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    issue("authority", "-addext", "keyUsage=keyCertSign")
    signed = ("-CA", "authority.pem", "-CAkey", "authority.key")
    issue("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE")
    port = free_port()
    files = {name: (folder / name).read_text() for name in ("broker.pem", "broker.key")}
    tls = f"--tls-port {port} --tls-cert-file broker.pem --tls-key-file broker.key --tls-auth-clients no"
    with _serving(
        "redis-server", port, files, "--port", "0", "--bind", "127.0.0.1", "--save", "", *tls.split()
    ):
        yield port, folder / "authority.pem"
