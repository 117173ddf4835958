"""The driver of bench/scenarios/python.ts. It prints its figures as JSON."""

import importlib
import json
import statistics
import sys
import time
from typing import Protocol

PAYLOAD_BYTES = 256


class System(Protocol):
    def enqueue(self, payloads: list[str]) -> None: ...
    def start_workers(self) -> None: ...
    def stored(self) -> int: ...
    def results(self) -> list[str]: ...
    def ask(self, payload: str) -> str: ...
    def stop_workers(self) -> None: ...


def payload_of(number: int) -> str:
    return str(number).rjust(PAYLOAD_BYTES, ".")


def jobs_per_second(system: System, count: int) -> float:
    """The first fifth is not timed, so neither is the workers' start."""
    marks = []
    for goal in (count // 5, count):
        while (stored := system.stored()) < goal:
            time.sleep(0.02)
        marks.append((stored, time.perf_counter()))
    (before, began), (after, ended) = marks
    return (after - before) / (ended - began)


def round_trip_ms(system: System, count: int) -> float:
    times = []
    for number in range(count):
        began = time.perf_counter()
        result = system.ask(payload_of(number))
        times.append(1000 * (time.perf_counter() - began))
        if result != payload_of(number):
            raise RuntimeError(f"Job {number} has another's result.")
    return statistics.median(times[count // 5 :])


def main(name: str, jobs: int, requests: int) -> None:
    system: System = importlib.import_module(f"with_{name}").Driver()
    payloads = [payload_of(number) for number in range(jobs)]
    system.enqueue(payloads)
    system.start_workers()
    try:
        rate = jobs_per_second(system, jobs)
        if sorted(system.results()) != sorted(payloads):
            raise RuntimeError("A result is missing or doubled.")
        print(json.dumps({"jobs/s": rate, "one job, p50, ms": round_trip_ms(system, requests)}))
    finally:
        system.stop_workers()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
