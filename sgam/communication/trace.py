"""trace.jsonl: one message a line."""

import json

from sgam.communication.envelope import Envelope, ProtocolError, parse_envelope


def to_line(message: Envelope) -> str:
    # ASCII only, so that no reader takes a character in an id for a line break.
    record = message.header() | {"body": message.body.model_dump(mode="json", exclude_none=True)}
    return json.dumps(record, separators=(",", ":")) + "\n"


def from_line(line: str) -> Envelope:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise ProtocolError("not a JSON object")
    return parse_envelope(record, json.dumps(record.get("body")))
