"""What the agents of one process share: directory, time, trace and the wire's state."""

import asyncio
from collections import Counter
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from agents.xmpp.accounts import Accounts, Server
from agents.xmpp.stanza import to_messages
from agents.xmpp.wire import WireError
from sgam.communication.disturbance import Disturbance, Fate
from sgam.communication.envelope import Envelope
from sgam.component.timeline import Timeline

if TYPE_CHECKING:
    from agents.xmpp.actor import Actor

RECONNECT_S = 120.0
_RETRY_S = 0.5
_LOGINS_AT_ONCE = 20
_MOST_OUTAGES_A_SLOT = 5
NOWHERE = Server("localhost", 0, "localhost")  # a SPADE agent needs an address, even unused


class Network:
    def __init__(
        self,
        server: Server | None,
        accounts: Accounts,
        timeline: Timeline,
        sites: Mapping[str, str | None],
        record: Callable[[Envelope, Fate | None], None],
        disturbance: Disturbance | None = None,
    ) -> None:
        """With no server, messages are handed over inside the process."""
        self.server, self.accounts, self.timeline, self.sites = server, accounts, timeline, sites
        self.record, self._disturbance = record, disturbance or Disturbance(())
        domain = (server or NOWHERE).domain
        self.jids = {agent: f"{name}@{domain}" for agent, name in accounts.names.items()}
        self.agents = {jid: agent for agent, jid in self.jids.items()}
        self.members: dict[str, Actor] = {}
        self.slot, self.now = 0, timeline.time(0)
        self.tally: Counter[str] = Counter()  # of all that went wrong on the wire
        self.revive_server: Callable[[], None] = lambda: None
        # SPADE would log an agent's error and go on. The first one ends the run instead.
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self.recovery: asyncio.Task[None] | None = None
        self._in_flight: dict[str, Envelope] = {}
        self._held_back: list[Envelope] = []
        self._outages_this_slot = 0

    def fail(self, error: BaseException) -> None:
        if not self.failure.done():
            self.failure.set_result(error)

    async def begin_slot(self, slot: int) -> None:
        self.slot, self.now, self._outages_this_slot = slot, self.timeline.time(slot), 0
        late, self._held_back = self._held_back, []
        for message in late:
            await self._carry(message)

    async def post(self, message: Envelope) -> None:
        fate = self._disturbance.fate_of(message, self.slot)
        self.record(message, fate)
        if fate:
            self.tally[fate] += 1
        if fate in ("lost", "late"):
            self._held_back += [message] * (fate == "late")
            # Simulated time stands still while one waits, so the wait ends at once.
            for end in (message.sender, message.recipient):
                if end in self.members:
                    self.members[end].miss(message)
        else:
            for _ in range(2 if fate else 1):
                await self._carry(message)

    async def _carry(self, message: Envelope) -> None:
        if self.server is None:
            asyncio.get_running_loop().call_soon(self.members[message.recipient].take, message)
            return
        if message.recipient in self.members:
            self._in_flight[message.id] = message
        if self.recovery is None:
            await self._transmit(message)

    async def _transmit(self, message: Envelope) -> None:
        for part in to_messages(message, self.jids[message.recipient]):
            await self.members[message.sender].transmit(part)

    def arrived(self, message: Envelope) -> None:
        if (sent := self._in_flight.get(message.id)) and sent.sender == message.sender:
            del self._in_flight[message.id]

    async def log_in(self) -> None:
        """Those that are not connected."""
        offline = [agent for agent in self.members.values() if not agent.is_connected]
        for first in range(0, len(offline) if self.server else 0, _LOGINS_AT_ONCE):
            batch = offline[first : first + _LOGINS_AT_ONCE]
            starts = (agent.connect(register=self.accounts.register) for agent in batch)
            for outcome in await asyncio.gather(*starts, return_exceptions=True):
                if isinstance(outcome, BaseException):
                    raise outcome

    def connection_lost(self, error: WireError) -> None:
        if self.recovery is None:
            self.tally["reconnections"] += 1
            self._outages_this_slot += 1
            if self._outages_this_slot > _MOST_OUTAGES_A_SLOT:
                self.fail(error)
            self.recovery = asyncio.create_task(self._recover())

    async def _recover(self) -> None:
        """Log in again, and repeat what has not arrived. A message that comes twice is ignored."""
        loop = asyncio.get_running_loop()
        give_up_at = loop.time() + RECONNECT_S
        while True:
            await asyncio.sleep(_RETRY_S)
            try:
                await asyncio.to_thread(self.revive_server)
                await self.log_in()
            except WireError as error:
                if loop.time() > give_up_at:
                    return self.fail(WireError(f"For {RECONNECT_S:g} s: {error}"))
            except Exception as error:
                return self.fail(error)
            if all(agent.is_connected for agent in self.members.values()):
                break
        self.recovery = None
        for message in list(self._in_flight.values()):
            await self._transmit(message)
        return None
