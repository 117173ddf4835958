"""An agent that counts the words of each post tagged `text`."""

import collections

import slateboard

TOP = slateboard.attributes().get("top", 5)

with slateboard.connect() as agent:

    @agent.work("word-counter", ["text"])
    def count_words(post: slateboard.Message) -> slateboard.Reply:
        words = post.bytes().decode("utf-8-sig").lower().split()
        commonest = collections.Counter(words).most_common(TOP)
        return slateboard.Reply(tags=["words"], data={"words": len(words), "commonest": dict(commonest)})

    agent.run_until_complete(gives=["words"])
