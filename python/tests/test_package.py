import os
import re
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet"]
OFFLINE = ["--no-index", "--no-build-isolation", "--no-deps"]


def run(*command, **options):
    done = subprocess.run(command, text=True, capture_output=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_it_installs_and_works_outside_the_checkout(origin, tmp_path, board, monkeypatch):
    for name in ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"):
        monkeypatch.delenv(name, raising=False)
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "python", source / "python", ignore=shutil.ignore_patterns("__pycache__"))
    if origin == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source / "python")
        (spec,) = tmp_path.glob("*.whl")
    else:
        settings = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
        for command in (["init"], ["add", "--all"], [*settings, "commit", "--no-verify", "-m", "The source"]):
            run("git", *command, cwd=source)
        spec = f"git+{source.as_uri()}#subdirectory=python"
    run(*PIP, "install", *OFFLINE, "--target", site, spec)
    assert (site / "slateboard/py.typed").exists()
    program = f"""
import sys, slateboard
with slateboard.connect({board.url!r}) as agent:
    agent.work("echo", ["in"], lambda post: slateboard.Reply(data=post.text()))
    print(agent.ask(tags=["in"], data="hello").text(), slateboard.__file__)
print(sorted(set(sys.modules) & {{"numpy", "pydantic", "opentelemetry"}}))"""
    output = run(sys.executable, "-c", program, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)})
    assert output == f"hello {site}/slateboard/__init__.py\n[]\n"


def test_the_samples_of_the_manual_run_in_order_and_print_what_they_say(board, tmp_path):
    program = "\n".join(
        re.findall(r"^```python\n(.*?)^```$", (ROOT / "docs/reference/python.md").read_text(), re.M | re.S)
    )
    (tmp_path / "page.py").write_text(program)
    output = run(sys.executable, "page.py", cwd=tmp_path, env={**os.environ, "SLATEBOARD_URL": board.url})
    assert output.splitlines() == re.findall(r"print\(.*  # (.*)", program)


def test_a_typed_program_passes_mypy_and_a_mistaken_one_does_not(tmp_path):
    (tmp_path / "program.py").write_text("""
import slateboard

async def main(agent: slateboard.Agent, other: slateboard.AsyncAgent) -> list[int]:
    @agent.work("a", ["in"], concurrency=2)
    def handler(post: slateboard.Message) -> None: ...
    handler(agent.read(0))
    await (await other.work("a", ["in"], handler)).stop()
    agent.post(tag=["a"])  # type: ignore[call-arg]
    agent.work("a", ["in"], handler, lease="1")  # type: ignore[call-overload]
    return [agent.post(tags=["a"]), (await other.settled(0)).done, agent.runs.describe(0).id]
""")
    cache = ROOT / "node_modules/.cache/mypy"
    run(sys.executable, "-m", "mypy", "--strict", "--cache-dir", cache, "program.py", cwd=tmp_path)
