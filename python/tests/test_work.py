import asyncio
import sys
import threading
import time

import pydantic
import pytest
from conftest import ROOT, eventually, read_until

import slateboard
from slateboard import FatalError, InvalidInput, JobError, Reply, RetryLater


class Pose(pydantic.BaseModel):
    at: list[int]


def test_handlers_of_every_shape_reply(agent):
    @agent.work("plain", ["in"])
    def plain(post, scale=2):
        return Reply(data=post.json() * scale)

    @agent.work("async", ["in"])
    async def coroutine(post, job):
        return {"data": [await post.ajson(), job.attempt, agent.len() > 0]}

    @agent.work("generator", ["in"])
    def generator(post):
        yield from (Reply(data=n) for n in range(post.json()))

    agent.work("silent", ["in"], lambda post: None)
    answers = {one.group: [reply.json() for reply in one.replies] for one in agent.ask_all(tags=["in"], data=3)}
    assert answers == {"plain": [6], "async": [[3, 1, True]], "generator": [0, 1, 2], "silent": []}
    assert plain(agent.latest(["in"])).data == 6


def test_a_traceback_reaches_the_board_and_the_asker(agent, caplog):
    def deep_inside():
        return {}["key"]

    @agent.work("broken", ["in"], max_attempts=2, backoff={"first": 0.001})
    def broken(post):
        try:
            deep_inside()
        except KeyError as error:
            raise ValueError("bad \udc80 " + "x" * 5000) from error

    with pytest.raises(JobError, match="bad") as raised:
        agent.ask(tags=["in"])
    (job,) = agent.groups.jobs("broken", "failed")
    assert (job.attempts, job.error["name"], job.error["cause"]["name"], raised.value.group) == (
        2,
        "ValueError",
        "KeyError",
        "broken",
    )
    assert "in deep_inside" in job.error["stack"]
    assert "failed on attempt 1" in caplog.text
    assert [agent.groups.dismiss("broken"), agent.groups.retry("broken")] == [1, 0]


def raising(error):
    def handler(post):
        raise error

    return handler


async def exits(post):
    sys.exit("leaving")


def test_whatever_a_handler_raises_or_returns_fails_only_its_job(agent):
    handlers = {
        "leaving": exits,
        "gone": raising(SystemExit("gone")),
        "StopIteration": raising(StopIteration()),
        "CancelledError": raising(asyncio.CancelledError()),
        "returned int": lambda post: 3,
        "'words'": lambda post: {"words": 3},
        "a set": lambda post: Reply(data={1}),
        "job.batch": lambda post: [Reply()] * 10_001,
    }
    for words, handler in handlers.items():
        agent.work(words, ["in"], handler, max_attempts=1)
    answers = agent.ask_all(tags=["in"])
    assert {one.group: one.group in one.error.failure["message"] for one in answers} == dict.fromkeys(handlers, True)


def test_fatal_errors_retries_and_reports(agent):
    seen = []

    @agent.work("steps", ["in"], backoff={"first": 0.001})
    def steps(post, job):
        last = job.last_report()
        seen.append((job.attempt, last and last.json()))
        job.report(data=len(seen))
        raise [RetryLater(0.01), OSError(), FatalError("enough")][len(seen) - 1]

    assert agent.settled(agent.post(tags=["in"])).failed == 1
    assert seen == [(1, None), (1, 1), (2, 2)]


def test_a_schema_gives_a_value_or_fails_the_job_at_once(agent):
    agent.work("typed", ["in"], lambda post: Reply(data=post.value.at[0]), schema=Pose)
    assert agent.ask(tags=["in"], data={"at": [4]}).json() == 4
    assert agent.ask(tags=["in"], data='{"at": [5]}').json(pydantic.TypeAdapter(int)) == 5
    agent.settled(agent.post(tags=["in"], data={"at": [1, "two"]}))
    (job,) = agent.groups.jobs("typed", "failed")
    assert (job.attempts, job.error["code"]) == (1, "invalid_payload")
    assert "at[1]: " in job.error["message"]


def test_joins_gathers_and_large_fans(agent):
    inputs = {"pose": ["pose"], "model": {"tags": ["model"], "per": ["batch"]}}

    @agent.join("fan", per=["pose"], inputs=inputs, schema={"pose": Pose}, max_attempts=1)
    def fan(posts):
        return [Reply(tags=["part"], data=posts["model"].text() * 60_000)] * posts["pose"].value.at[0]

    @agent.gather("sum", per=["batch"], input=["part"], count="all")
    def total(posts, job):
        return Reply(tags=["sum"], data=[sum(len(post.bytes()) for post in posts), job.without_result.failed])

    poses = [Reply(tags=["pose"], data={"at": at}) for at in ([200], [1], [])]
    agent.settled(agent.batch(Reply(tags=["batch"]), [*poses, Reply(tags=["model"], data="m")]))
    assert agent.latest(["sum"]).json() == [201 * 60_000, 1]


def test_a_batch_whose_iterable_fails_is_failed_and_a_job_can_write_one(agent):
    def posts():
        yield Reply()
        raise OSError("disk")

    with pytest.raises(OSError, match="disk"):
        agent.batch(Reply(), posts())
    assert agent.settled(0).raw["batches"][0]["error"]["message"].endswith("disk")

    @agent.work("split", ["in"])
    def split(post, job):
        job.batch(Reply(), [Reply(tags=["part"])] * 3)

    index = agent.post(tags=["in"])
    agent.settled(index)
    assert len(agent.slice(filter={"tags": ["part"], "under": index})) == 3


def test_a_cancel_and_a_time_out_reach_the_handler(agent, connect, board):
    run = agent.runs.begin(tags=["experiment"], isolate=True)
    inside = connect(f"{board.url}/runs/{run}")
    started, lost = threading.Semaphore(0), []

    @inside.work("blocking", ["in"])
    def blocking(post, job):
        started.release()
        job.lost.wait()
        with pytest.raises(slateboard.JobLost) as raised:
            job.report()
        lost.append(raised.value.code)

    @inside.work("async", ["in"])
    async def coroutine(post):
        started.release()
        try:
            await asyncio.Event().wait()
        finally:
            lost.append("cancelled")

    inside.post(tags=["in"])
    assert started.acquire(timeout=30) and started.acquire(timeout=30)
    assert agent.cancel(run, reason="Not today").cancelled == 2
    eventually(lambda: lost == ["cancelled"] * 2)
    assert [(one.state, one.reason) for one in agent.runs.list()] == [("cancelled", "Not today")]

    @agent.work("hangs", ["slow"], timeout=0.3, backoff={"first": 0})
    def hangs(post, job):
        return threading.Event().wait() if job.attempt == 1 else Reply(data=job.attempt)

    assert agent.ask(tags=["slow"]).json() >= 2


def test_time_outs_name_what_is_waited_for(agent):
    with pytest.raises(slateboard.NotFound):
        agent.ask(tags=["in"])
    agent.work("idle", ["in"], lambda post: None).stop()
    with pytest.raises(slateboard.Timeout, match="'idle'"):
        agent.ask(tags=["in"], timeout=0.05)
    with pytest.raises(slateboard.Timeout, match="'idle'"):
        agent.settled(agent.post(tags=["in"]), timeout=0.05)
    with pytest.raises(slateboard.Timeout, match="'ghost'"):
        agent.wait_for_agents(["ghost"], timeout=0.05)


def test_options_reach_the_board_in_its_units_and_bad_ones_are_refused(agent):
    options = {"lease": 1.5, "rate": {"jobs": 2, "per": 0.5}, "serial": {"tag": "robot"}, "max_held": 3, "from_": "now"}
    agent.work("set", ["in"], lambda post: Reply(data=time.time()), version="1", cache=True, **options)
    raw = agent.groups.describe("set").raw
    assert (raw["leaseMs"], raw["rate"], raw["serial"], raw["maxHeld"]) == (
        1500,
        {"jobs": 2, "perMs": 500},
        {"tag": "robot"},
        3,
    )
    first, second = (agent.ask(tags=["in"]) for _ in range(2))
    assert (second.json(), second.job["cached_from"]) == (first.json(), first.job["id"])
    for bad, words in [({"lease_ms": 1}, "lease_ms"), ({"cache": True}, "version"), ({"schema": dict}, "pydantic")]:
        with pytest.raises(InvalidInput, match=words):
            agent.work("bad", ["in"], lambda post: None, **bad)
    with pytest.raises(InvalidInput, match="takes its input"):
        agent.work("bad", ["in"], lambda: None)


def test_a_handler_that_is_defined_again_takes_the_place_of_the_first(agent):
    workers = [agent.work("cell", ["in"], lambda post, n=n: Reply(data=n)) for n in range(2)]
    workers[0].wait()
    assert {agent.ask(tags=["in"]).json() for _ in range(5)} == {1}
    assert agent.groups.delete("cell")
    workers[1].wait()


def test_python_and_node_workers_share_one_group(agent, board, spawn):
    code = f"""
        const sdk = await import('{(ROOT / "dist/agent-sdk/index.js").as_uri()}')
        const agent = await sdk.connect({{ url: '{board.url}', name: 'node' }})
        await agent.work('square', ['n'], async (post) => {{
          await agent.variable('node').set(1)
          await agent.variable('python').watch().next()
          return {{ tags: ['square'], data: (await post.json()) ** 2 }}
        }})
        console.log('ready')"""
    read_until(spawn("node", "--input-type=module", "-e", code), "ready")

    @agent.work("square", ["n"])
    def square(post):
        agent.variable("python").set(1)
        next(agent.variable("node").watch())
        return Reply(tags=["square"], data=post.json() ** 2)

    assert agent.settled(agent.batch(Reply(), [Reply(tags=["n"], data=n) for n in range(40)])).done == 40
    results = agent.slice(filter=["square"])
    assert sorted(post.json() for post in results) == [n**2 for n in range(40)]
    assert {post.source for post in results} == {"node", "tester"}


def test_each_attempt_is_a_span_in_the_trace_of_its_post(script):
    process = script("""
        from opentelemetry import trace
        from opentelemetry.sdk.trace import TracerProvider
        from opentelemetry.sdk.trace.export import SimpleSpanProcessor
        from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

        exporter, provider = InMemorySpanExporter(), TracerProvider()
        provider.add_span_processor(SimpleSpanProcessor(exporter))
        trace.set_tracer_provider(provider)
        in_span = trace.get_tracer("test").start_as_current_span
        with slateboard.connect() as agent:
            @agent.work("flaky", ["in"], backoff={"first": 0})
            def flaky(post, job):
                with in_span("inner"):
                    return slateboard.Reply(data=1 / (job.attempt - 1))
            with in_span("request"):
                reply = agent.ask(tags=["in"])
        spans = sorted(exporter.get_finished_spans(), key=lambda span: span.start_time)
        names = {span.context.span_id: span.name for span in spans}
        print([(span.name, span.parent and names[span.parent.span_id], span.status.is_ok) for span in spans])
        print(int(reply.traceparent.split("-")[2], 16) == spans[3].context.span_id)
    """)
    attempts = [
        span for ok in (False, True) for span in (("process flaky", "request", ok), ("inner", "process flaky", ok))
    ]
    assert process.stdout.read().splitlines()[-2:] == [str([("request", None, True), *attempts]), "True"]
