"""Two worker processes, each with 32 jobs in flight. Run as a script, it is one of them."""

import subprocess
import sys

import slateboard
from slateboard import Reply


class Driver:
    def __init__(self) -> None:
        self.agent = slateboard.connect()
        self.workers: list[subprocess.Popen[bytes]] = []

    def enqueue(self, payloads: list[str]) -> None:
        self.agent.batch(Reply(), (Reply(tags=["task"], data=payload) for payload in payloads))

    def start_workers(self) -> None:
        self.workers = [subprocess.Popen([sys.executable, __file__]) for _ in range(2)]

    def stored(self) -> int:
        return sum(group.done for group in self.agent.groups.list())

    def results(self) -> list[str]:
        return [post.text() for post in self.agent.scan(filter=["result"])]

    def ask(self, payload: str) -> str:
        return self.agent.ask(tags=["task"], data=payload).text()

    def stop_workers(self) -> None:
        for worker in self.workers:
            worker.terminate()
            worker.wait()


if __name__ == "__main__":
    with slateboard.connect() as agent:
        agent.work("echo", ["task"], lambda post: Reply(tags=["result"], data=post.text()), concurrency=32)
        agent.run_until_complete()
