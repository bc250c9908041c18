"""The market publishes prices."""

from agents.xmpp.actor import Actor, Network
from sgam.communication.addresses import MARKET
from sgam.communication.envelope import Envelope
from sgam.function.market import PriceBook
from sgam.information.outlook import SeriesQuery


class MarketAgent(Actor):
    def __init__(self, network: Network, book: PriceBook) -> None:
        super().__init__(network, MARKET)
        self._book = book

    async def respond(self, question: Envelope) -> None:
        span = question.body_as(SeriesQuery).span
        await self.answer(question, self._book.price_list(span, self.slot))
