"""The DSO holds the grid's limits: it judges proposals, watches the meter and orders cuts."""

from agents.xmpp.actor import Actor, Network
from sgam.communication.addresses import CONTROLLER, DSO, SMART_METER
from sgam.communication.envelope import Envelope
from sgam.function.grid_operator import GridOperator
from sgam.information.negotiation import CutOrder, Fallback, Proposal, Uncontrolled
from sgam.information.outlook import SeriesQuery
from sgam.information.readings import MeterReading
from sgam.information.simulation import Done, Tick


class DsoAgent(Actor):
    def __init__(self, network: Network, operator: GridOperator) -> None:
        super().__init__(network, DSO)
        self._operator = operator

    def notice(self, report: Envelope) -> None:
        if not isinstance(report.body, Fallback | Uncontrolled):  # the meter will show the rest
            super().notice(report)

    async def respond(self, question: Envelope) -> None:
        match question.body:
            case SeriesQuery(span=span):
                await self.answer(question, self._operator.constraints(span))
            case Proposal() as proposal:
                verdict = self._operator.judge(proposal)
                performative = "reject-proposal" if verdict.breaches else "accept-proposal"
                await self.answer(question, verdict, performative)
            case Tick():
                await self.answer(question, Done(cut_ordered=await self._watch()))

    async def _watch(self) -> bool:
        reading = (await self.report_from(SMART_METER)).body_as(MeterReading)
        if breaches := self._operator.watch(self.slot, reading):
            await self.ask(CONTROLLER, "request", CutOrder(breaches=breaches), f"cut-{self.slot}")
        return bool(breaches)
