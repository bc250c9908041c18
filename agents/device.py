"""What the agents of all devices share: they report, and take set-points."""

from agents.xmpp.actor import Actor, Network
from sgam.communication.addresses import CONTROLLER
from sgam.communication.envelope import Envelope
from sgam.component.drivers import Driver
from sgam.component.quantities import share_of
from sgam.information.base import Measurement, Payload
from sgam.information.negotiation import SetPoint, SetPointAnswer
from sgam.information.simulation import Draw, Tick


class DeviceAgent(Actor):
    reports_to: tuple[str, ...] = (CONTROLLER,)

    def __init__(self, network: Network, address: str, driver: Driver) -> None:
        super().__init__(network, address)
        self._driver = driver
        self._commanded_until = self.now

    def offer(self) -> Payload:
        """Its flexibility. Only cars and batteries are asked."""
        raise NotImplementedError

    def status(self, measured: Measurement) -> Payload:
        raise NotImplementedError

    def soc_after_slot(self) -> float | None:
        return None

    async def respond(self, question: Envelope) -> None:
        match question.body:
            case SetPoint() as set_point:
                refusal = self._driver.command(set_point.active_kw, set_point.phase)
                self._commanded_until = set_point.until
                performative = "refuse" if refusal else "agree"
                await self.answer(question, SetPointAnswer(reason=refusal), performative)
            case Tick() as tick:
                await self.on_tick(tick, question.conversation)
                driver = self._driver
                draw = Draw(
                    active_kw=driver.power_kw, phase=driver.phase, soc=self.soc_after_slot()
                )
                await self.answer(question, draw)

    async def on_tick(self, tick: Tick, conversation: str) -> None:
        driver = self._driver
        if tick.stage == "announce":
            await self.tell(CONTROLLER, self.offer(), conversation)
        elif tick.stage == "sense":
            driver.begin_slot(self.slot)
            active_kw = driver.power_kw * share_of(driver.phase)
            status = self.status(Measurement.of(tick.voltage_v, active_kw))
            for recipient in self.reports_to:
                await self.tell(recipient, status, conversation)
        elif self._commanded_until <= self.now:  # its set-point has expired
            driver.command(0.0, driver.phase)
