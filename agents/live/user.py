"""A user at a real charger. The clock brings what the driver has entered."""

from agents.xmpp.actor import Actor
from sgam.communication.addresses import CONTROLLER
from sgam.communication.envelope import Envelope, ProtocolError
from sgam.information.flexibility import ChargingWish, OfferQuery
from sgam.information.simulation import Done, Tick


class LiveUser(Actor):
    _wish: ChargingWish | None = None

    async def respond(self, question: Envelope) -> None:
        match question.body:
            case Tick(wish=ChargingWish() as wish):
                self._wish = wish
                await self.tell(CONTROLLER, wish, question.conversation)
                await self.answer(question, Done())
            case OfferQuery() if self._wish:
                await self.answer(question, self._wish)
            case _:
                raise ProtocolError("this user has no wish, or allows no delay")
