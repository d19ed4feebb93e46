"""Start waitress, gunicorn and Redis on free loopback ports, and stop them again."""

import os
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.servers import ROOT

PATIENCE_SECONDS = 120


def until(condition):
    """Wait for `condition()` to be true, and return it."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


class Process:
    """A program and its output, which a pipe keeps coming even when the disk is full."""

    def __init__(self, command, folder, environment=None):
        self.folder, self._output, self._reading = Path(folder), bytearray(), threading.Lock()
        self._process = subprocess.Popen(
            [*map(str, command)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            cwd=folder,
            env=environment,
        )
        self.pid = self._process.pid
        os.set_blocking(self._process.stdout.fileno(), False)
        self._reader = threading.Thread(target=self._keep_the_pipe_empty, daemon=True)
        self._reader.start()

    def _keep_the_pipe_empty(self):
        while self._process.poll() is None:
            self._read()
            time.sleep(0.05)

    def _read(self):
        with self._reading:
            if not self._process.stdout.closed:
                self._output += self._process.stdout.read() or b""

    @property
    def output(self):
        """Every whole line written until now, so a test never runs ahead of the log."""
        self._read()
        return self._output[: self._output.rfind(b"\n") + 1].decode(errors="replace")

    def said(self, pattern, since=0):
        return re.findall(pattern, self.output[since:])

    def wait_for(self, pattern):
        until(lambda: self.said(pattern) or self._process.poll() is not None)
        assert self.said(pattern), self.output
        return self.said(pattern)[0]

    def family(self):
        """The process, then its children."""
        parent = psutil.Process(self.pid)
        return [parent, *parent.children()]

    def stop(self):
        if self._process.poll() is None:
            for process in self.family():
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        self._process.wait()
        self._reader.join()
        self._read()
        self._process.stdout.close()


class Server(Process):
    url: str

    def workers(self):
        """The server's own forks, and no helper process that one of them has started."""
        first, *others = self.family()
        forks = []
        for process in others:
            with suppress(psutil.NoSuchProcess):
                if process.ppid() == first.pid and process.cmdline() == first.cmdline():
                    forks.append(process)
        return forks or [first]


@contextmanager
def _server(command, folder, environment):
    own = {
        "PYTHONPATH": str(ROOT),
        "GSPVIZ_PREPARE_AHEAD": "0",
        "GSPVIZ_CACHE_DIR": str(Path(folder) / "cache"),
        "GSPVIZ_DATA_DIR": str(Path(folder) / "data"),
    }
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("GSPVIZ_")}
    server = Server([sys.executable, "-m", *command], folder, inherited | own | environment)
    try:
        server.url = server.wait_for(r"http://127\.0\.0\.1:\d+")
        yield server
    finally:
        server.stop()


def waitress(paths, folder, *, module="app", **environment):
    return _server([module, *paths, "--port", "0", "--no-browser"], folder, environment)


@contextmanager
def gunicorn(paths, folder, *options, workers=2, module="app", **environment):
    command = ["gunicorn", f"{module}:server", "--bind", "127.0.0.1:0", "--no-control-socket"]
    command += ["--worker-class", "gthread", "--workers", workers, "--threads", 48, *options]
    environment["GSPVIZ_PATHS"] = os.pathsep.join(map(str, paths))
    with _server(command, folder, environment) as server:
        until(lambda: len(server.said("Booting worker")) >= workers)
        yield server


class Redis:
    """A redis-server that keeps nothing, and comes back on the same port when started again."""

    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url, self._folder = f"redis://127.0.0.1:{self.port}/0", folder

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.process.stop()

    def start(self):
        command = ["redis-server", "--bind", "127.0.0.1", "--port", self.port, "--save", ""]
        self.process = Process(command, self._folder)
        self.process.wait_for("Ready to accept connections")
