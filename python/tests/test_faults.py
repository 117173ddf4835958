import asyncio
import itertools
import json
import os
import random
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from conftest import eventually
from relay import Relay

import slateboard
from slateboard import Reply


def test_writes_land_once_and_in_order_and_streams_have_no_gap_when_answers_are_lost(relay, agent):
    dice = random.Random(1)

    async def main():
        async with slateboard.connect_async(relay.url) as flaky:
            relay.passes = lambda chunk: dice.random() > 0.3
            posts = flaky.listen(["n"])
            count = flaky.variable("count")
            for start in range(0, 200, 20):
                large = [flaky.post(tags=["n"], data=start, metadata=b"x" * 100_000), count.set(start)]
                indexes = await asyncio.gather(
                    *large, *(flaky.post(tags=["n"], data=n) for n in range(start + 1, start + 20))
                )
                assert indexes == sorted(indexes)
            return [(await anext(posts)).json() for _ in range(200)]

    assert asyncio.run(main()) == list(range(200))
    assert agent.len() == 210
    assert relay.connections > 10


def test_every_job_has_one_result_through_restarts_which_are_logged(start_board, connect, tmp_path, caplog):
    board = start_board(backend=f"disk:{tmp_path}")
    agent = connect(board.url)
    gates = {20: threading.Event(), 60: threading.Event()}

    @agent.work("echo", ["in"], concurrency=4)
    def echo(post):
        gates.get(post.json(), threading.Event()).wait(60 if post.json() in gates else 0)
        return Reply(tags=["out"], data=post.json())

    results = agent.listen(["out"])
    batch = agent.batch(Reply(), (Reply(tags=["in"], data=n) for n in range(100)))
    heard = []
    for outages, gate in enumerate(gates.values(), 1):
        heard += [post.json() for post in itertools.islice(results, 10)]
        board.kill()
        gate.set()
        eventually(lambda outages=outages: caplog.text.count("Lost the board") == outages)
        board.start()
        agent.len()
    assert agent.settled(batch).done == 100
    heard += [post.json() for post in itertools.islice(results, 80)]
    assert sorted(heard) == sorted(post.json() for post in agent.slice(filter=["out"])) == list(range(100))
    assert caplog.text.count("is back") == 2


def test_a_download_that_is_cut_goes_on(relay, connect):
    agent = connect(relay.url)
    data = os.urandom(3_000_000)
    post = agent.read(agent.post(data=data))
    chunks = itertools.count(1)
    relay.passes = lambda chunk: next(chunks) % 10 != 0
    assert post.bytes() == data
    assert relay.connections > 3


def test_a_write_without_an_answer_says_so_and_another_board_is_refused(relay, connect, start_board):
    agent = connect(relay.url, retry=0.1)
    relay.passes = lambda chunk: False
    with pytest.raises(slateboard.OutcomeUnknown):
        agent.post()
    relay.passes = lambda chunk: True
    assert agent.post() == 1
    relay.target = start_board().url
    relay.cut()
    with pytest.raises(slateboard.Conflict) as raised:
        agent.post()
    assert raised.value.code == "wrong_board"


def test_the_agent_moves_to_the_next_server(relay, board, connect):
    agent = connect([relay.url, board.url.replace("http", "ws")])
    relay.passes = lambda chunk: False
    assert [agent.post(), agent.post()] == [0, 1]


def test_pending_writes_are_bounded(relay):
    async def main():
        async with slateboard.connect_async(relay.url, max_pending_bytes=100_000) as agent:
            gate = threading.Event()
            relay.passes = lambda chunk: gate.wait(30)
            writes = [asyncio.ensure_future(agent.post(data=b"x" * 40_000)) for _ in range(4)]
            with pytest.raises(slateboard.Unavailable, match="max_pending_bytes"):
                await writes[3]
            gate.set()
            return await asyncio.gather(*writes[:3])

    assert asyncio.run(main()) == [0, 1, 2]


def test_tokens_and_tls(start_board, connect, tmp_path):
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True)
    url = start_board("--token", "s3/cret", "--tls-cert", cert, "--tls-key", key).url
    assert connect(url.replace("//", "//any:s3%2Fcret@"), ca=cert).post() == 0
    with pytest.raises(slateboard.AccessDenied):
        connect(url, ca=cert, token="wrong")
    with pytest.raises(slateboard.Unavailable, match="certificate"):
        connect(url, connect=0)
    with pytest.raises(slateboard.InvalidInput, match="not a board's URL"):
        connect("localhost:1")


def test_a_board_on_loopback_is_reached_directly_whatever_the_proxy(board, connect, monkeypatch):
    proxy = Relay(board.url)
    for name in ("http_proxy", "HTTP_PROXY", "all_proxy"):
        monkeypatch.setenv(name, proxy.url)
    for host in ("127.0.0.1", "localhost"):
        connect(board.url.replace("127.0.0.1", host)).post()
    assert proxy.connections == 0
    # Any other name goes to the proxy, which here is the board's relay, and is never looked up.
    with pytest.raises(slateboard.AccessDenied, match=r"board\.invalid"):
        connect("http://board.invalid")
    proxy.close()


@contextmanager
def board_that_answers_writes_with(*answers):
    """Each answer is a status and a body. One without a body is a proxy's."""
    left = list(answers)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            sizes = dict.fromkeys(["maxWriteBytes", "maxBodyBytes", "maxObjectBytes", "maxPageBytes"], 1 << 20)
            self.answer(200, {"board": "b", "format": 2, "len": 0, **sizes})

        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            self.answer(*(left.pop(0) if len(left) > 1 else left[0]))

        def answer(self, status, body):
            self.send_response(status)
            if body:
                self.send_header("slateboard-board", "b")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


BROKEN = (500, {"code": "internal", "detail": "Broken."})
FULL = (507, {"code": "storage_full", "detail": "Full."})
IN_DOUBT = (504, {"code": "outcome_unknown", "detail": "It may have landed."})
LANDED = (200, {"outcomes": [{"indexes": [7]}]})


@pytest.mark.parametrize(
    ("answer", "code"), [(BROKEN, "outcome_unknown"), ((431, {}), "limit_exceeded"), (FULL, "storage_full")]
)
def test_a_write_that_meets_an_internal_error_a_proxys_limit_or_a_full_store_says_which(connect, answer, code):
    with board_that_answers_writes_with(answer) as url, pytest.raises(slateboard.SlateboardError) as raised:
        connect(url).post()
    assert raised.value.code == code


def test_a_write_that_may_have_landed_is_tried_until_a_full_store_has_room(connect):
    with board_that_answers_writes_with(IN_DOUBT, FULL, FULL, LANDED) as url:
        assert connect(url).post() == 7
    with board_that_answers_writes_with(IN_DOUBT, FULL) as url, pytest.raises(slateboard.OutcomeUnknown):
        connect(url, retry=0.1).post()
