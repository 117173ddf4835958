"""Two worker processes, each with 32 jobs in flight, acknowledged once their results are stored."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from celery import Celery

URL = os.environ["CELERY_URL"]
# Results have a database of their own, where counting them is one command.
app = Celery("with_celery", broker=f"{URL}/0", backend=f"{URL}/1")
app.conf.update(task_acks_late=True, task_reject_on_worker_lost=True, worker_prefetch_multiplier=32)


def echo(payload: str) -> str:
    return payload


task = app.task(echo)


class Driver:
    def __init__(self) -> None:
        self.workers: list[subprocess.Popen[bytes]] = []

    def enqueue(self, payloads: list[str]) -> None:
        # Another process writes them, or this one would subscribe to each result, and compete with the workers.
        script = "import sys, with_celery; [with_celery.task.delay(line) for line in sys.stdin.read().split()]"
        subprocess.run(
            [sys.executable, "-c", script], input="\n".join(payloads), text=True, check=True, cwd=Path(__file__).parent
        )

    def start_workers(self) -> None:
        pool = os.environ["CELERY_POOL"]
        quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat", "--loglevel", "ERROR"]
        command = [sys.executable, "-m", "celery", "-q", "-A", "with_celery", "worker", *quiet, "--pool", pool]
        shapes = [["-c", "2"]] if pool == "prefork" else [["-c", "1", "-n", name] for name in "ab"]
        self.workers = [
            subprocess.Popen([*command, *shape], cwd=Path(__file__).parent, stdout=sys.stderr) for shape in shapes
        ]

    def stored(self) -> int:
        return int(app.backend.client.dbsize())

    def results(self) -> list[str]:
        stored: list[Any] = app.backend.client.mget(app.backend.client.keys())
        return [app.backend.decode_result(one)["result"] for one in stored]

    def ask(self, payload: str) -> str:
        return str(task.delay(payload).get())

    def stop_workers(self) -> None:
        for worker in self.workers:
            worker.terminate()
            worker.wait()
