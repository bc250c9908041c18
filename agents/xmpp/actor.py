"""The base of all actors: typed messages, checked against the tables, in conversations."""

import asyncio
import itertools
from collections import defaultdict
from collections.abc import Awaitable, Callable
from datetime import datetime

from spade.message import Message

from agents.xmpp.accounts import Accounts, Server
from agents.xmpp.stanza import to_envelope, to_message
from agents.xmpp.wire import WiredAgent
from sgam.communication.envelope import Envelope, ProtocolError
from sgam.communication.tables import tables
from sgam.component.timeline import Timeline
from sgam.errors import SgamError
from sgam.information.base import Payload

ANSWER_TIMEOUT_S = 60.0
_NOWHERE = Server("localhost", 0, "localhost")  # a SPADE agent needs an address, even unused


class Network:
    """What the agents of one society share: the directory, the calendar and the trace."""

    def __init__(
        self,
        server: Server | None,
        accounts: Accounts,
        timeline: Timeline,
        record: Callable[[Envelope], None],
    ) -> None:
        """With no server, messages are handed over inside the process."""
        self.members: dict[str, Actor] = {}
        self.server, self.accounts, self.timeline, self.record = server, accounts, timeline, record
        domain = (server or _NOWHERE).domain
        self.jids = {agent: f"{name}@{domain}" for agent, name in accounts.names.items()}
        self.agents = {jid: agent for agent, jid in self.jids.items()}
        # SPADE would log an agent's error and go on. The first one ends the run instead.
        self.failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()


class Actor(WiredAgent):
    def __init__(self, network: Network, address: str) -> None:
        accounts = network.accounts
        super().__init__(network.server or _NOWHERE, accounts.names[address], accounts.password)
        network.members[address] = self
        self.network, self.address, self.timeline = network, address, network.timeline
        self.now: datetime = network.timeline.time(0)  # of the latest message received
        self._numbers = itertools.count(1)
        self._answers: dict[tuple[str, str | None], asyncio.Future[Envelope]] = {}
        self._reports: dict[str, asyncio.Queue[Envelope]] = defaultdict(asyncio.Queue)
        self._handlers: set[asyncio.Task[None]] = set()

    @property
    def slot(self) -> int:
        return self.timeline.slot_at(self.now)

    async def respond(self, question: Envelope) -> None:
        """Handle a request, a query or a proposal. Each runs in a task of its own."""
        raise NotImplementedError

    def notice(self, report: Envelope) -> None:
        """Handle a message that needs no answer. By default it waits for `report_from`."""
        self._reports[report.sender].put_nowait(report)

    async def report_from(self, sender: str) -> Envelope:
        return await self._in_time(self._reports[sender].get(), sender, ANSWER_TIMEOUT_S)

    async def tell(self, recipient: str, body: Payload, conversation: str) -> Envelope:
        message = self._envelope(recipient, "inform", body, conversation)
        await self._post(message)
        return message

    async def ask(
        self,
        recipient: str,
        performative: str,
        body: Payload,
        conversation: str,
        *,
        patient: bool = False,
    ) -> Envelope:
        """Send, and return the answer. A `patient` asker waits however long it takes."""
        question = self._envelope(recipient, performative, body, conversation)
        answer = self._answers[recipient, question.id] = self.loop.create_future()
        try:
            await self._post(question)
            return await self._in_time(answer, recipient, None if patient else ANSWER_TIMEOUT_S)
        finally:
            del self._answers[recipient, question.id]

    async def answer(self, question: Envelope, body: Payload, performative: str = "inform") -> None:
        await self._post(
            self._envelope(question.sender, performative, body, question.conversation, question.id)
        )

    def received(self, message: Message) -> None:
        sender = self.network.agents.get(str(message.sender.bare))
        if sender is None:
            return  # no member of this society
        try:
            self._take(to_envelope(message, sender, self.address))
        except ProtocolError as error:
            self.failed(ProtocolError(f"{self.address} cannot read {sender}: {error}"))

    def _take(self, envelope: Envelope) -> None:
        flow, sender = tables().flow_of(envelope), envelope.sender
        self.now = max(self.now, envelope.time)
        if flow.answer:
            handler = self.loop.create_task(self.respond(envelope))
            self._handlers.add(handler)
            handler.add_done_callback(self._handler_ended)
        elif envelope.in_reply_to is None:
            self.notice(envelope)
        elif (waiting := self._answers.get((sender, envelope.in_reply_to))) and not waiting.done():
            waiting.set_result(envelope)

    def failed(self, error: BaseException) -> None:
        if not self.network.failure.done():
            self.network.failure.set_result(error)

    def fall_silent(self) -> None:
        """Stop acting. All do so before any logs out, so that no message finds nobody."""
        self._mailbox.kill()
        for handler in self._handlers:
            handler.cancel()

    def _handler_ended(self, handler: asyncio.Task[None]) -> None:
        self._handlers.discard(handler)
        if not handler.cancelled() and (error := handler.exception()):
            self.failed(error)

    def _envelope(
        self,
        recipient: str,
        performative: str,
        body: Payload,
        conversation: str,
        in_reply_to: str | None = None,
    ) -> Envelope:
        return Envelope(
            time=self.now,
            id=f"{self.address}#{next(self._numbers)}",
            sender=self.address,
            recipient=recipient,
            performative=performative,
            conversation=conversation,
            in_reply_to=in_reply_to,
            body=body,
        )

    async def _post(self, message: Envelope) -> None:
        tables().flow_of(message)
        self.network.record(message)
        if self.network.server:
            await self.transmit(to_message(message, self.network.jids[message.recipient]))
        else:
            self.loop.call_soon(self.network.members[message.recipient]._take, message)

    async def _in_time(
        self, awaited: Awaitable[Envelope], other: str, timeout_s: float | None
    ) -> Envelope:
        try:
            async with asyncio.timeout(timeout_s):
                return await awaited
        except TimeoutError:
            raise SgamError(
                f"{self.address} has heard nothing from {other} in {timeout_s:g} s."
            ) from None
