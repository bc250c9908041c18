"""trace.jsonl: one message a line."""

import json
from typing import get_args

from sgam.communication.disturbance import Fate
from sgam.communication.envelope import Envelope, ProtocolError, parse_envelope


def to_line(message: Envelope, fate: Fate | None = None) -> str:
    # ASCII only, so that no reader takes a character in an id for a line break.
    record = message.header() | ({"fate": fate} if fate else {})
    record["body"] = message.body.model_dump(mode="json", exclude_none=True)
    return json.dumps(record, separators=(",", ":")) + "\n"


def from_line(line: str) -> tuple[Envelope, Fate | None]:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise ProtocolError("not a JSON object")
    if (fate := record.get("fate")) not in (None, *get_args(Fate)):
        raise ProtocolError(f"`fate` is none of {', '.join(get_args(Fate))}")
    return parse_envelope(record, json.dumps(record.get("body"))), fate
