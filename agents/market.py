"""The market publishes prices."""

from agents.xmpp.actor import Actor, Network
from sgam.business.tariff import Tariff
from sgam.communication.addresses import MARKET
from sgam.communication.envelope import Envelope
from sgam.information.outlook import PriceList, SeriesQuery


class MarketAgent(Actor):
    def __init__(self, network: Network, tariff: Tariff) -> None:
        super().__init__(network, MARKET)
        self._tariff = tariff

    async def respond(self, question: Envelope) -> None:
        span = question.body_as(SeriesQuery).span
        tariff = self._tariff.window(self.timeline.slot_at(span.start), span.slots)
        await self.answer(question, PriceList.of(span, tariff))
