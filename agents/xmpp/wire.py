"""A SPADE agent whose every message crosses the server. It uses SPADE's internals."""

import asyncio
import logging
import ssl
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

from pyjabber.plugins.xep_0363 import upload_server
from slixmpp.exceptions import XMPPError
from spade.agent import Agent
from spade.behaviour import CyclicBehaviour
from spade.message import Message
from spade.presence import PresenceManager
from spade.trace import TraceStore

from agents.xmpp.accounts import PASSWORD_VARIABLE, Server
from agents.xmpp.connection import Connection
from agents.xmpp.stanza import to_xml
from sgam.errors import InputError, SgamError

# Importing SPADE makes this folder for uploads, which nothing uses or removes.
with suppress(OSError):
    Path(upload_server.TEMP_DIR).rmdir()

# What matters of its complaints becomes a WireError; the rest would clutter the terminal.
logging.getLogger("slixmpp").addHandler(logging.NullHandler())

MOST_WAITING = 50_000  # messages to one agent; each of 20,000 cars may have sent two
_LOGIN_TIMEOUT_S = 20
_LOGOUT_TIMEOUT_S = 1


class WireError(SgamError):
    """The XMPP server cannot be reached or used."""


class WireOnly:
    """Stands in for SPADE's container, which would hand messages over inside the process."""

    async def send(self, message: Message, behaviour: CyclicBehaviour) -> None:
        behaviour.agent.client.send_soon(to_xml(message))


class _Mailbox(CyclicBehaviour):
    async def run(self) -> None:
        # `receive()` spins without a timeout, and with one it polls.
        while (message := await self.queue.get()) is not None and not self.is_killed():
            try:
                self.agent.received(message)
            except Exception as error:  # SPADE would log it, and leave the agent deaf
                self.agent.failed(error)

    async def enqueue(self, message: Message) -> None:
        self.put(message)

    def put(self, message: Message) -> None:
        if self.queue.qsize() < MOST_WAITING:
            self.queue.put_nowait(message)

    def kill(self, exit_code: Any = None) -> None:
        super().kill(exit_code)
        self.queue.put_nowait(None)  # a behaviour swallows cancellation, so wake it instead


@cache
def _tls_context(certificate: str | None, *, verify: bool) -> ssl.SSLContext:
    """Shared, since loading the system's certificates takes longer than a login."""
    if verify:
        try:
            return ssl.create_default_context(cadata=certificate)
        except (ssl.SSLError, TypeError):
            raise InputError("--accounts: its certificate is damaged. Copy it again.") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


class WiredAgent(Agent):
    client: Any

    def __init__(self, server: Server, name: str, password: str) -> None:
        super().__init__(f"{name}@{server.domain}", password, server.port)
        self._server = server
        self._registered = self._leaving = self.is_connected = False
        self.container.unregister(str(self.jid))
        self.set_container(WireOnly())
        # The container is a singleton, and keeps the loop of an earlier run.
        self.set_loop(asyncio.get_running_loop())
        self.traces = TraceStore(size=0)
        self._mailbox = _Mailbox()
        self.add_behaviour(self._mailbox)

    def received(self, message: Message) -> None:
        raise NotImplementedError

    def failed(self, error: BaseException) -> None:
        raise NotImplementedError

    def connection_lost(self, error: WireError) -> None:
        raise NotImplementedError

    def sees(self, jid: str, *, is_present: bool) -> None:
        raise NotImplementedError

    def show_to(self, jid: str) -> None:
        """Directed presence. The server itself tells that account when this one is gone."""
        # By the way that messages take, or one that is sent next could overtake it.
        self.client.send_soon(f"<presence to={quoteattr(jid)}/>")

    def _presence(self, stanza: Any) -> None:
        if stanza["type"] != "error" and not self._leaving:
            self.sees(stanza["from"].bare, is_present=stanza["type"] != "unavailable")

    def stop_listening(self) -> None:
        self._leaving = True
        self._mailbox.kill()

    async def connect(self, *, register: bool) -> None:
        """For the first time, or again."""
        if self.is_alive():
            await self._open(register=register)
        else:
            await self.start(auto_register=register)

    async def transmit(self, message: Message) -> None:
        await self._mailbox.send(message)

    async def _async_start(self, auto_register: bool = True) -> None:
        """SPADE's own start retries for ever, trusts any certificate, and returns too early."""
        await self._open(register=auto_register)
        self._alive.set()
        self._mailbox.start()

    async def _open(self, *, register: bool) -> None:
        if self.client:
            self.client.cancel_connection_attempt()
            self.client.abort()
        self.client = self._new_client(register=register)
        self.presence = PresenceManager(agent=self, approve_all=False)
        try:
            async with asyncio.timeout(_LOGIN_TIMEOUT_S):
                await self._log_in()
                self.client.send_presence()
                # Until a round trip ends, the server may drop what is sent to this agent.
                await self.client.get_roster()
        except (TimeoutError, XMPPError):
            raise self._unusable("does not complete a login. Is it an XMPP server?") from None
        self.client.on_message = self._mailbox.put
        self.client.add_event_handler("presence", self._presence)
        self.client.add_event_handler("disconnected", partial(self._disconnected, self.client))
        self.is_connected = True

    def _new_client(self, *, register: bool) -> Connection:
        local = self._server.is_loopback and not self._server.certificate
        client = Connection(
            self.jid,
            self.password,
            ssl_context=_tls_context(self._server.certificate, verify=not local),
            plugin_config={
                "feature_mechanisms": {"unencrypted_plain": local, "unencrypted_scram": local}
            },
        )
        client.enable_direct_tls = False
        if register:
            client.register_plugin("xep_0077")
            client.add_event_handler("register", self._register)
        return client

    async def _log_in(self) -> None:
        outcome: asyncio.Future[str | None] = self.loop.create_future()
        problems = {
            "session_start": None,
            "connection_failed": "cannot be reached. Is it running?",
            "ssl_invalid_chain": "has a certificate that this machine does not trust. "
            "Name its authority's file in SSL_CERT_FILE, or use its own accounts file.",
            "failed_all_auth": f"refuses the login of {self.jid}. Allow in-band registration, "
            f"or make the accounts and set {PASSWORD_VARIABLE}. Off loopback, it must offer TLS.",
            "stream_error": f"ends the stream. Does it serve the domain {self._server.domain}?",
            "disconnected": "closes the connection during the login. Does it offer TLS?",
        }

        def settle(problem: str | None, cause: Any) -> None:
            if not outcome.done():
                untrusted = isinstance(cause, ssl.SSLCertVerificationError)
                outcome.set_result(problems["ssl_invalid_chain"] if untrusted else problem)

        for event, problem in problems.items():
            self.client.add_event_handler(event, partial(settle, problem))
        self.client.connect(host=self._server.host, port=self._server.port)
        if problem := await outcome:
            raise self._unusable(problem)

    async def _register(self, _form: Any) -> None:
        if not self._server.is_loopback and "starttls" not in self.client.features:
            return  # never send the password in the clear; the login then fails and says so
        request = self.client.Iq(stype="set")
        request["register"]["username"] = self.jid.user
        request["register"]["password"] = self.password
        with suppress(XMPPError):
            await request.send()
            self._registered = True

    async def _async_stop(self) -> None:
        self.stop_listening()
        if self.client is None:
            return
        self.client.cancel_connection_attempt()
        if self._registered and self.client.is_connected():
            with suppress(XMPPError):
                await self.client["xep_0077"].cancel_registration(timeout=_LOGOUT_TIMEOUT_S)
        await self.client.disconnect(wait=_LOGOUT_TIMEOUT_S)
        self._alive.clear()

    def _disconnected(self, client: Connection, _reason: Any) -> None:
        if client is self.client and self.is_connected and not self._leaving:
            self.is_connected = False
            self.connection_lost(self._unusable(f"keeps dropping the connection of {self.jid}."))

    def _unusable(self, problem: str) -> WireError:
        return WireError(f"The XMPP server at {self._server} {problem}")
