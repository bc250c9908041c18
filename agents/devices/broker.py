"""A connection to an MQTT broker that comes back by itself."""

import asyncio
import logging
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress

import aiomqtt

from sgam.scenario.document import Key
from sgam.scenario.live.loading import LiveSite
from sgam.scenario.live.spec import BrokerSpec

logging.getLogger("mqtt").setLevel(logging.CRITICAL)
_RETRY_S = 2


class Broker:
    def __init__(self, spec: BrokerSpec, site: LiveSite, key: Key) -> None:
        self._spec = spec
        self._password = spec.password_env and site.secret(
            [*key, "password_env"], spec.password_env
        )
        self.client: aiomqtt.Client | None = None  # while connected

    async def keep(
        self, session: Callable[[aiomqtt.Client], Awaitable[None]], will: aiomqtt.Will | None
    ) -> None:
        spec = self._spec
        while True:
            client = aiomqtt.Client(
                spec.host,
                spec.port,
                username=spec.username,
                password=self._password,
                will=will,
                keepalive=15,
                tls_context=ssl.create_default_context() if spec.tls else None,
            )
            with suppress(aiomqtt.MqttError):
                async with client:
                    self.client = client
                    await session(client)
            self.client = None
            await asyncio.sleep(_RETRY_S)
