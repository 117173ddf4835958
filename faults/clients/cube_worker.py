"""The one member of the group `cube` of faults/lots.ts. Its arguments are the board's servers."""

import os
import sys
import time

import slateboard

parent = os.getppid()
agent = slateboard.connect(sys.argv[1:], name="worker-python", idle=2, retry=120, connect=60)


@agent.work(
    "cube",
    ["part"],
    concurrency=8,
    lease=2,
    max_attempts=1000,
    backoff={"first": 0.05, "max": 0.4},
    order="fair",
    version="1",
    cache=True,
)
def cube(part: slateboard.Message) -> slateboard.Reply:
    time.sleep(0.04)
    return slateboard.Reply(tags=["cubed"], data=str(int(part.text()) ** 3))


print("ready", flush=True)
# It ends with the harness, even one that is killed.
while os.getppid() == parent:
    time.sleep(0.5)
os._exit(1)
