"""OpenTelemetry. It is used only in a program that has imported it, so others pay nothing."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from itertools import islice

_MOST_LINKS = 128


def current_traceparent() -> str | None:
    if not _is_in_use():
        return None
    from opentelemetry import trace

    span = trace.get_current_span().get_span_context()
    return f"00-{span.trace_id:032x}-{span.span_id:016x}-{span.trace_flags:02x}" if span.is_valid else None


def attempt_span(group: str, job: int, attempt: int, inputs: Iterable[str | None]) -> AbstractContextManager[object]:
    """The first of the inputs' contexts is its parent, and the others are links."""
    if not _is_in_use():
        return nullcontext()
    from opentelemetry import context, trace

    spans = [
        trace.SpanContext(int(text[3:35], 16), int(text[36:52], 16), True, trace.TraceFlags(int(text[53:55], 16)))
        for text in islice(dict.fromkeys(filter(None, inputs)), _MOST_LINKS)
    ]
    # The span in which the worker was started has nothing to do with its jobs.
    root = context.Context()
    return trace.get_tracer("slateboard").start_as_current_span(
        f"process {group}",
        context=trace.set_span_in_context(trace.NonRecordingSpan(spans[0]), root) if spans else root,
        kind=trace.SpanKind.CONSUMER,
        links=[trace.Link(span) for span in spans[1:]],
        attributes={
            "messaging.system": "slateboard",
            "messaging.operation.type": "process",
            "messaging.consumer.group.name": group,
            "messaging.message.id": str(job),
            "slateboard.attempt": attempt,
        },
    )


def _is_in_use() -> bool:
    return "opentelemetry.trace" in sys.modules
