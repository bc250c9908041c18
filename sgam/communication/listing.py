"""Messages as lines of text. Each listing streams, so that a trace of any length fits."""

import re
from collections.abc import Callable, Iterable, Iterator

from sgam.communication.browsing import Record

_COLUMNS = "{:<16}  {:<6}  {:<18}  {:<18}  {:<15}  {:<16}  {}"
_ANSWERS = ("agree", "refuse", "accept-proposal", "reject-proposal")


def _minute(record: Record) -> str:
    return record.time[:16].replace("T", " ")


def _table(records: Iterable[Record]) -> Iterator[str]:
    yield _COLUMNS.format("Time", "Row", "From", "To", "Performative", "Type", "Conversation")
    for each in records:
        line = _COLUMNS.format(_minute(each), each.row, *each[1:6])
        line += f"  ({each.fate})" if each.fate else ""
        yield line if line.isprintable() else "".join(c if c.isprintable() else " " for c in line)


def _json(records: Iterable[Record]) -> Iterator[str]:
    return (each.line for each in records)


def _in_mermaid(text: str) -> str:
    return re.sub(r"[^\w :()-]", lambda found: f"#{ord(found[0])};", text)


def _mermaid(records: Iterable[Record]) -> Iterator[str]:
    yield "sequenceDiagram"
    aliases: dict[str, str] = {}
    minute = ""
    for each in records:
        for agent in (each.sender, each.recipient):
            if agent not in aliases:
                aliases[agent] = f"a{len(aliases)}"
                yield f"    participant {aliases[agent]} as {_in_mermaid(agent)}"
        sender, recipient = aliases[each.sender], aliases[each.recipient]
        if minute != (minute := _minute(each)):
            yield f"    Note over {sender}: {_in_mermaid(minute)}"
        arrow = "-x" if each.fate == "lost" else "-->>" if each.performative in _ANSWERS else "->>"
        label = _in_mermaid(f"{each.row} {each.type} ({each.performative})")
        yield f"    {sender}{arrow}{recipient}: {label}"


LISTINGS: dict[str, Callable[[Iterable[Record]], Iterator[str]]] = {
    "table": _table,
    "json": _json,
    "mermaid": _mermaid,
}
