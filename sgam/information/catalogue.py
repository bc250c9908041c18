"""Every message type, by the name that the information table gives it."""

from sgam.information import flexibility, negotiation, outlook, readings, simulation
from sgam.information.base import Payload

PAYLOADS: dict[str, type[Payload]] = {
    member.type: member
    for module in (readings, outlook, flexibility, negotiation, simulation)
    for member in vars(module).values()
    if isinstance(member, type) and issubclass(member, Payload) and "type" in vars(member)
}
