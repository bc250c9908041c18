"""A user states a wish, and accepts or refuses a delay."""

from datetime import timedelta

from agents.xmpp.actor import Actor, Network
from sgam.communication.addresses import CLOCK, CONTROLLER, address
from sgam.communication.envelope import Envelope
from sgam.information.flexibility import ChargingWish
from sgam.information.negotiation import DelayAnswer, DelayOffer
from sgam.information.simulation import Done, LongerStay, Tick


class UserAgent(Actor):
    def __init__(
        self, network: Network, car_id: str, wish: ChargingWish, *, accepts_delay: bool
    ) -> None:
        super().__init__(network, address("user", car_id))
        self._wish, self._departure = wish, wish.departure
        patience = timedelta(minutes=wish.max_delay_minutes if accepts_delay else 0)
        self._latest = wish.departure + patience

    async def respond(self, question: Envelope) -> None:
        match question.body:
            case Tick():
                await self.tell(CONTROLLER, self._wish, question.conversation)
                await self.answer(question, Done())
            case DelayOffer(departure=offered):
                if accepted := offered <= self._latest:
                    self._departure = offered
                    stay = LongerStay(departure=offered)
                    await self.ask(CLOCK, "request", stay, f"step-{self.slot}")
                performative = "accept-proposal" if accepted else "reject-proposal"
                await self.answer(question, DelayAnswer(departure=self._departure), performative)
