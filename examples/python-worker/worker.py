"""An agent that counts words, with only Python's standard library and the board's HTTP API."""

import collections
import http.client
import json
import os
import signal
import ssl
import threading
import time
import urllib.error
import urllib.request
import uuid

URL = os.environ.get("SLATEBOARD_URL", "http://localhost:8080").split(",")[0]
NAME = os.environ.get("SLATEBOARD_NAME", "word-counter")
TOKEN = os.environ.get("SLATEBOARD_TOKEN")
ATTRIBUTES = json.loads(os.environ.get("SLATEBOARD_ATTRIBUTES") or "{}")
TLS = ssl.create_default_context(cafile=os.environ.get("SLATEBOARD_CA")) if URL.startswith("https") else None
GROUP = "/v1/groups/word-counter"

stopping = threading.Event()


def count_words(data):
    words = data.decode("utf-8-sig").lower().split()
    commonest = collections.Counter(words).most_common(ATTRIBUTES.get("top", 5))
    return {"words": len(words), "commonest": dict(commonest)}


def main():
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    start = call("GET", "/v1/len")["len"]
    declared_at = call("PUT", GROUP, {"filters": [{"tags": ["text"]}]})["declaredAt"]
    say(hello={"spec": {"name": NAME, "takes": ["text"], "gives": ["words"]}})
    threading.Thread(target=obey_halts, args=(start,), daemon=True).start()
    threading.Thread(target=stay_present, daemon=True).start()

    while not stopping.is_set():
        # With its key, a claim that is sent again gets the same job.
        request = {"member": NAME, "key": uuid.uuid4().hex, "declaredAt": declared_at, "waitMs": 1000}
        claim = call("POST", GROUP + "/claim", request)
        for job in claim["jobs"]:
            work({"claim": claim["claim"], "job": job["id"]})
    say(goodbye={})


def work(held):
    """A job that could outlast its lease of 30 s would also call /renew."""
    try:
        counts = count_words(fetch("GET", f"/v1/messages/{held['job']}/data"))
        action, outcome = "/complete", {"replies": [{"post": {"tags": ["words"], "data": {"json": counts}}}]}
    except Exception as error:
        action, outcome = "/fail", {"error": {"message": str(error)}}
    try:
        call("POST", GROUP + action, {**held, **outcome})
    except urllib.error.HTTPError as error:
        if error.code != 409:  # The job has gone to another member, whose result counts.
            raise


def obey_halts(start):
    while True:
        page = call("GET", f"/v1/messages?kind=halt&kind=haltAndCatchFire&start={start}&waitMs=20000")
        start = page["next"]
        for message in page["messages"]:
            if "haltAndCatchFire" in message:
                os._exit(1)
            stopping.set()


def stay_present():
    seconds = call("GET", "/v1/agents")["lostAfterMs"] / 3000
    while not stopping.wait(seconds):
        say(ping={})


def say(**kind):
    call("POST", "/v1/messages", {"source": NAME, "key": uuid.uuid4().hex, **kind})


def call(method, path, body=None):
    return json.loads(fetch(method, path, body))


def fetch(method, path, body=None):
    """Every request here is safe to repeat, so it is sent until the board answers."""
    request = urllib.request.Request(URL + path, body and json.dumps(body).encode(), method=method)
    if TOKEN:
        request.add_unredirected_header("Authorization", "Bearer " + TOKEN)
    while True:
        try:
            with urllib.request.urlopen(request, timeout=30, context=TLS) as response:
                return response.read()
        except (OSError, http.client.HTTPException) as error:
            is_refusal = isinstance(error, urllib.error.HTTPError) and error.code not in (429, 502, 503, 504)
            if is_refusal or stopping.is_set():
                raise
            time.sleep(1)


if __name__ == "__main__":
    main()
