import dataclasses
import io
import os
import re
import threading
from datetime import date

import numpy as np
import pydantic
import pytest
from conftest import ROOT

import slateboard
from slateboard import InvalidInput, Reply
from slateboard._errors import CLASSES


class Pose(pydantic.BaseModel):
    x: float


@dataclasses.dataclass
class Point:
    x: int


def test_posts_are_read_sliced_traced_and_found(agent):
    first = agent.post(tags=["a"], data="é", metadata={"n": 1}, key="once")
    assert agent.post(tags=["a"], data="é", metadata={"n": 1}, key="once") == first
    second = agent.reply(first, tags=["b"], data={"big": 2**70})
    third = agent.repost(agent.read(second), tags=["c"])
    post = agent.read(first)
    assert (post.text(), post.metadata.json(), post.source, post.key, post.kind) == (
        "é",
        {"n": 1},
        "tester",
        "once",
        "post",
    )
    assert post.time_recv.tzinfo is not None
    assert agent.latest(["c"]).json() == {"big": 2**70}
    assert agent.latest({"source": "nobody"}) is None
    assert [one.index for one in agent.trace(-1)] == [third, second, first]
    assert [one.index for one in agent.trace(first, direction="down", depth=1)] == [first, second]
    assert [one.index for one in agent.slice(filter={"not_tags": ["b"]}, order="desc")] == [third, first]
    assert [one.index for one in agent.slice(-3, -1)] == [first, second]
    assert [one.index for one in agent.slice(1, -3)] == [second, third]
    assert agent.slice(-9, -3) == []
    assert agent.len() == 3


def test_pages_are_followed_to_the_end(agent):
    batch = agent.batch(Reply(), (Reply(tags=["n"], data=n) for n in range(2500)))
    assert [post.json() for post in agent.scan(filter=["n"])] == list(range(2500))
    assert [post.json() for post in agent.slice(filter=["n"], order="desc", limit=1001)] == list(range(2499, 1498, -1))
    assert len(agent.trace(batch, direction="down", filter=["n"])) >= 2500


@pytest.mark.parametrize("shape", [(), (0,), (2, 3), (300, 300)])
def test_arrays_go_in_and_out_as_npy(agent, shape):
    array = np.asarray(np.random.default_rng(1).random(shape)).T
    post = agent.read(agent.post(data=array))
    assert post.data.type == "application/x-npy"
    np.testing.assert_array_equal(post.array(), array, strict=True)
    assert post.array().flags.writeable


def test_nothing_is_unpickled(agent):
    file = io.BytesIO()
    np.save(file, np.array([{}], object))
    with pytest.raises(InvalidInput, match="allow_pickle"):
        agent.read(agent.post(data=file.getvalue())).array()


def test_json_takes_models_dataclasses_scalars_and_errors_and_keeps_its_bytes(agent):
    data = [Pose(x=1), Point(2), np.int64(3), np.bool_(True), ValueError("boom"), (1,)]
    assert agent.read(agent.post(data=data)).json() == [
        {"x": 1},
        {"x": 2},
        3,
        True,
        {"name": "ValueError", "message": "boom"},
        [1],
    ]
    exact = b'{"a": 1.50,\n "b": ' + b"9" * 5000 + b"}"
    post = agent.read(agent.post(data=exact, type="application/json"))
    assert (post.bytes(), post.json()["b"]) == (exact, 10**5000 - 1)
    assert agent.read(agent.repost(post)).bytes() == exact


def test_what_cannot_be_sent_is_refused_at_the_call_by_name(agent, tmp_path):
    refused = [
        ({"data": {1, 2}}, "a set"),
        ({"data": {"when": date.today()}}, "datetime.date"),
        ({"data": {"image": np.zeros(2)}}, "numpy.ndarray"),
        ({"data": [b"x"]}, "bytes"),
        ({"data": np.array([{}], object)}, "pickle"),
        ({"data": np.ma.array([1], mask=[True])}, "mask"),
        ({"data": float("nan")}, "JSON"),
        ({"data": "\ud800"}, "Unicode"),
        ({"data": io.StringIO("x")}, "binary"),
        ({"data": tmp_path / "absent"}, "no file"),
        ({"tags": "one"}, "list of str"),
        ({"tags": [1]}, "not int"),
        ({"tags": ["x" * 300]}, "256"),
        ({"ttl": "1"}, "ttl"),
        ({"priority": 1.5}, "priority"),
        ({"replying_to": "0"}, "index"),
        ({"tag": ["one"]}, "'tag'"),
    ]
    for fields, words in refused:
        with pytest.raises(InvalidInput, match=words):
            agent.post(**fields)
    assert agent.post() == 0


def test_files_stream_in_and_out(agent, tmp_path):
    data = os.urandom(9_000_000)
    (tmp_path / "in.png").write_bytes(data)
    reading, writing = os.pipe()

    def fill():
        with open(writing, "wb") as pipe:
            pipe.write(data)

    threading.Thread(target=fill).start()
    with (tmp_path / "in.png").open("rb") as file, open(reading, "rb") as pipe:
        posts = [agent.read(agent.post(data=source)) for source in (tmp_path / "in.png", file, pipe)]
    assert [post.data.type for post in posts] == ["image/png", "application/octet-stream", "application/octet-stream"]
    assert {post.data.link for post in posts} == {agent.read(agent.repost(posts[0])).data.link}
    assert posts[0].save(tmp_path / "out").read_bytes() == b"".join(posts[1].stream()) == posts[2].bytes() == data
    assert agent.read(agent.post(data=io.BytesIO(b"small"))).save(tmp_path / "out").read_bytes() == b"small"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.png", "out"]


def test_a_stream_starts_at_the_call_loses_nothing_to_a_time_out_and_ends_with_its_agent(agent):
    agent.post(tags=["a"], data=0)
    posts = agent.listen([{"tags": ["a"]}, {"tags": ["b"]}])
    with pytest.raises(TimeoutError):
        posts.next(0.05)
    for number, tag in enumerate("acb", 1):
        agent.post(tags=[tag], data=number)
    assert [next(posts).json(), next(posts).json()] == [1, 3]
    assert next(agent.messages(from_=-2)).json() == 2
    threading.Timer(0.05, agent.close).start()
    assert list(posts) == []
    with pytest.raises(slateboard.Closed):
        agent.len()


def test_variables(agent, board, connect):
    count = agent.variable("a/b c", type="integer")
    changes = count.watch()
    assert count.get() is None
    version = count.set(0, if_version=None)
    with pytest.raises(slateboard.Conflict):
        count.set(1, if_version=version + 1)
    with pytest.raises(InvalidInput, match="integer"):
        count.set("one")
    rivals = [connect(board.url).variable("a/b c") for _ in range(3)]
    threads = [
        threading.Thread(target=lambda one=one: [one.update(lambda n: n + 1) for _ in range(5)]) for one in rivals
    ]
    for thread in threads:
        thread.start()
    assert [next(changes).value for _ in range(16)] == list(range(16))
    assert count.update(lambda n: n + 1, key="é") == count.update(lambda n: n + 1, key="é") == count.get()
    assert list(agent.variables()) == ["a/b c"]
    assert [count.delete(), count.delete()] == [True, False]
    assert [next(changes).deleted for _ in range(2)] == [False, True]

    free = agent.variable("any")
    for value in ("text", b"\0", [b"a"], None, {"a": [1.5]}, "x" * 100_000):
        free.set(value)
        assert free.get().value == value
    pose = agent.variable("any", schema=Pose)
    with pytest.raises(slateboard.InvalidPayload, match="x: "):
        pose.set({"x": "far"})
    pose.set({"x": 1})
    assert pose.get().value == Pose(x=1)


def test_each_of_the_boards_codes_has_its_place_in_the_tree_and_in_the_docs():
    codes = {line.split(":")[0] for line in (ROOT / "surface/errors.txt").read_text().splitlines()}
    assert set(CLASSES) == codes
    page = (ROOT / "docs/reference/python.md").read_text()
    for code, kind in CLASSES.items():
        assert re.search(rf"^[│├└─ ]*{kind.__name__}\b.*\b{code}\b", page, re.MULTILINE), code
