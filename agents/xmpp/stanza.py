"""An envelope as a SPADE message: the body is JSON, and the header is FIPA metadata."""

from xml.sax.saxutils import escape, quoteattr

from spade.message import SPADE_X_METADATA, Message

from sgam.communication.envelope import Envelope, parse_envelope
from sgam.communication.tables import tables

_METADATA_NAMES = {
    "performative": "performative",
    "type": "type",
    "version": "version",
    "time": "time",
    "id": "reply-with",
    "in_reply_to": "in-reply-to",
}


def to_message(envelope: Envelope, jid: str) -> Message:
    header = envelope.header()
    metadata = {name: str(header[key]) for key, name in _METADATA_NAMES.items() if key in header}
    metadata |= {"ontology": tables().ontology, "language": tables().language}
    return Message(
        to=jid, body=envelope.body_json(), thread=envelope.conversation, metadata=metadata
    )


def to_xml(message: Message) -> str:
    """The stanza that SPADE would send. SPADE's own builder took a sixth of a whole run."""
    fields = "".join(
        f"<field var={quoteattr(name)}><value>{escape(value)}</value></field>"
        for name, value in (*message._metadata.items(), ("_thread_node", message.thread))
    )
    return (
        f'<message type="chat" to={quoteattr(str(message.to))}><body>{escape(message.body)}</body>'
        f'<x xmlns="jabber:x:data" type="form"><title>{SPADE_X_METADATA}</title>{fields}</x>'
        "</message>"
    )


def to_envelope(message: Message, sender: str, recipient: str) -> Envelope:
    header = {key: message.get_metadata(name) for key, name in _METADATA_NAMES.items()}
    header |= {"sender": sender, "recipient": recipient, "conversation": message.thread}
    return parse_envelope(header, message.body or "")
