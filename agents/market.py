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
        span, tariff = question.body_as(SeriesQuery).span, self._tariff
        first = self.timeline.slot_at(span.start)
        prices = PriceList(
            span=span,
            buy_per_kwh=tariff.buy_per_kwh[first : first + span.slots].round(9).tolist(),
            sell_per_kwh=tariff.sell_per_kwh[first : first + span.slots].round(9).tolist(),
            demand_price_per_kw=tariff.demand_price_per_kw,
            demand_above_kw=tariff.demand_above_kw,
        )
        await self.answer(question, prices)
