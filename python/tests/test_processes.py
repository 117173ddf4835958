import asyncio
import signal
import sys

import pytest
from conftest import ROOT, eventually, read_until

import slateboard
from slateboard import Reply

#: PyDLL keeps the GIL during a call.
HOLDS_GIL = "__import__('ctypes').PyDLL(None).sleep"


@pytest.mark.parametrize(
    "compute", [f"{HOLDS_GIL}(5)", "end = time.time() + 5\n            while time.time() < end: pass"]
)
def test_a_handler_that_computes_for_several_leases_keeps_its_job(script, agent, compute):
    worker = script(f"""
        import time
        agent = slateboard.connect()
        @agent.work("slow", ["in"], lease=2, max_attempts=1)
        def slow(post):
            {compute}
            return slateboard.Reply(data="done")
        print("ready")
        agent.run_until_complete()
    """)
    read_until(worker, "ready")
    assert agent.ask(tags=["in"]).text() == "done"


def test_a_call_that_holds_the_gil_past_the_time_out_loses_its_job_and_says_what_to_set(script, agent):
    worker = script(f"""
        agent = slateboard.connect()
        agent.work("stuck", ["in"], lambda post: {HOLDS_GIL}(3), timeout=0.5, max_attempts=1)
        print("ready")
        agent.run_until_complete()
    """)
    read_until(worker, "ready")
    assert agent.settled(agent.post(tags=["in"])).failed == 1
    read_until(worker, "holds the GIL.*timeout=")


WAYS_TO_WAIT = {
    "run_until_complete": "with slateboard.connect() as agent:\n  work(agent)\n  agent.run_until_complete(grace=0.1)",
    "a sleep of its own": "work(slateboard.connect())\ntime.sleep(600)",
    "asyncio": "async def main():\n  async with slateboard.connect_async() as agent:\n"
    "    await work(agent)\n    await agent.run_until_complete(grace=0.1)\nasyncio.run(main())",
}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("way", WAYS_TO_WAIT)
def test_a_signal_gives_the_job_back_at_no_cost(script, agent, way, number):
    prelude = "import asyncio, signal, time\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
    work = (
        "def work(agent): return agent.work('slow', ['in'], lambda post: print('held') or time.sleep(600), lease=600)\n"
    )
    agent.post(tags=["in"])
    worker = script(prelude + work + WAYS_TO_WAIT[way])
    read_until(worker, "held")
    if way != "a sleep of its own":
        eventually(agent.agents)
    worker.send_signal(number)
    # The pipe ends only when the standby process has gone too.
    output = worker.stdout.read()
    assert worker.wait() == (-number if way == "a sleep of its own" else 0), output
    assert [job.attempts for job in agent.groups.jobs("slow", "waiting")] == [0]
    assert {one.state for one in agent.agents()} <= {"gone"}


def test_a_halt_lets_jobs_finish_and_the_agent_stays_ready_until_then(start_board, connect, spawn):
    board = start_board("--lost-after", "900ms")
    agent = connect(board.url)
    agent.halt()
    pings = agent.messages({"kinds": ["ping"]})
    env = {"SLATEBOARD_URL": board.url, "SLATEBOARD_ATTRIBUTES": '{"top": 1}'}
    worker = spawn(sys.executable, ROOT / "examples/python-worker/worker.py", env=env)
    agent.wait_for_agents(["worker"])
    assert next(pings).source == "worker"
    assert agent.ask(tags=["text"], data="to be or not to").json() == {"words": 5, "commonest": {"to": 2}}
    agent.halt()
    assert worker.wait() == 0
    assert [(one.state, one.takes, one.gives) for one in agent.agents()] == [("gone", ["text"], ["words"])]


def test_a_killed_worker_leaves_no_process_that_renews_its_lease(script, agent):
    agent.post(tags=["in"])
    worker = script("""
        import time
        agent = slateboard.connect()
        agent.work("slow", ["in"], lambda post: print("held") or time.sleep(600), lease=1, max_attempts=1).wait()
    """)
    read_until(worker, "held")
    worker.kill()
    assert worker.stdout.read() == ""
    assert agent.settled(0).failed == 1


def test_after_a_fork_the_old_agent_says_why_not_and_a_new_one_works(script):
    process = script("""
        import os, sys
        agent = slateboard.connect()
        agent.work("echo", ["in"], lambda post: slateboard.Reply(data="still here"))
        if os.fork() == 0:
            try:
                agent.post()
            except slateboard.Closed as error:
                print(error)
            print(slateboard.connect().ask(tags=["in"]).text())
            sys.exit()
        os.wait()
        print(agent.ask(tags=["in"]).text())
    """)
    refusal, *answers = process.stdout.read().splitlines()
    assert ("fork" in refusal, answers, process.wait()) == (True, ["still here"] * 2, 0)


def test_the_async_agent_runs_handlers_on_the_programs_loop(board):
    async def main():
        async with slateboard.connect_async(board.url) as agent:
            home = asyncio.get_running_loop()

            async def echo(post, job):
                await job.areport(tags=["token"])
                return Reply(data=[asyncio.get_running_loop() is home, len(await post.abytes())])

            async def posts():
                yield Reply(tags=["in"])

            worker = await agent.work("echo", ["in"], echo, concurrency=2)
            assert await (await agent.ask(tags=["in"], data=b"x" * 100_000)).ajson() == [True, 100_000]
            tokens = agent.listen(["token"])
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(anext(tokens), 0.05)
            batch = await agent.batch(Reply(), posts())
            assert (await agent.settled(batch)).done == 1
            assert (await anext(tokens)).run == batch
            assert (await agent.variable("n").update(lambda n: asyncio.sleep(0, 1))).value == 1
            await worker.stop()

    asyncio.run(main())


def test_both_agents_have_the_same_methods():
    for name in ("Agent", "Groups", "Runs", "Variable", "Worker"):
        blocking, awaited = (
            {one for one in dir(getattr(slateboard, kind)) if one[0] != "_"} for kind in (name, f"Async{name}")
        )
        assert blocking == awaited


def test_both_work_in_the_cells_of_a_notebook(board, tmp_path, monkeypatch):
    from jupyter_client.manager import KernelManager

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path))
    manager = KernelManager(ip="127.0.0.1")
    manager.start_kernel()
    client = manager.client()
    client.start_channels()
    cells = [
        f"import slateboard\nagent = slateboard.connect('{board.url}')",
        "@agent.work('double', ['n'])\nasync def double(post): return slateboard.Reply(data=2 * post.json())",
        "assert agent.ask(tags=['n'], data=2).json() == 4",
        f"other = await slateboard.connect_async('{board.url}')",
        "assert (await other.ask(tags=['n'], data=3)).json() == 6",
    ]
    try:
        client.wait_for_ready(60)
        for cell in cells:
            answer = client.execute_interactive(cell, timeout=60)["content"]
            assert answer["status"] == "ok", answer
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
