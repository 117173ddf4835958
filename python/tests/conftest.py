"""Real servers and processes on loopback. Whatever still runs when a test ends is killed."""

import os
import re
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest
from relay import Relay

import slateboard

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    for name in list(os.environ):
        if re.fullmatch(r"SLATEBOARD_.*|.*_proxy|NODE_EXTRA_CA_CERTS", name, re.IGNORECASE):
            monkeypatch.delenv(name)


@pytest.fixture
def spawn():
    started = []

    def start(*command, **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        started.append(subprocess.Popen(list(map(str, command)), text=True, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdin.close()
        process.stdout.close()


class Board:
    def __init__(self, spawn, flags):
        self._spawn, self._flags = spawn, flags
        self.start(0)

    def start(self, port=None):
        port = self.url.rpartition(":")[2] if port is None else port
        self.process = self._spawn("node", ROOT / "dist/cli/main.js", "serve", "--port", port, *self._flags)
        self.url = read_until(self.process, r"listening on (\S+)")[1].replace("localhost", "127.0.0.1")

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def start_board(spawn):
    return lambda *flags, backend="memory": Board(spawn, ["--backend", backend, *flags])


@pytest.fixture
def board(start_board):
    return start_board()


@pytest.fixture
def connect(spawn):
    """It depends on `spawn` so that agents are closed before their boards are killed."""
    agents = []

    def connect(url, **options):
        agents.append(slateboard.connect(url, **{"name": "tester", **options}))
        return agents[-1]

    yield connect
    for agent in agents:
        agent.close(abort=True)


@pytest.fixture
def agent(board, connect):
    return connect(board.url)


@pytest.fixture
def relay(board):
    relay = Relay(board.url)
    yield relay
    relay.close()


@pytest.fixture
def script(spawn, board):
    def run(code, **options):
        env = {**os.environ, "SLATEBOARD_URL": board.url}
        return spawn(sys.executable, "-u", "-c", f"import slateboard\n{textwrap.dedent(code)}", env=env, **options)

    return run


def read_until(process, pattern):
    seen = ""
    for line in process.stdout:
        seen += line
        if found := re.search(pattern, line):
            return found
    raise AssertionError(f"Ended without {pattern}:\n{seen}")


def eventually(holds):
    give_up_at = time.monotonic() + 30
    while not holds():
        assert time.monotonic() < give_up_at
        time.sleep(0.02)
