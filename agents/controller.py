"""The controller plans, negotiates with the DSO and the users, and commands the devices."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from agents.background import in_background
from agents.xmpp.actor import Actor, Network
from sgam.communication.addresses import CONTROLLER, DSO, FORECAST, MARKET, address, device_id_of
from sgam.communication.envelope import Envelope
from sgam.component.quantities import WIRINGS, wirings_for
from sgam.component.schedule import Schedule
from sgam.errors import SolverError
from sgam.function.control.correction import set_points
from sgam.function.control.course import Course
from sgam.function.control.knowledge import Knowledge
from sgam.function.control.planner import Planner
from sgam.function.planning.problem import Problem
from sgam.information.base import Span, phase_series
from sgam.information.negotiation import (
    CutAnswer,
    CutOrder,
    DelayAnswer,
    Fallback,
    Proposal,
    SetPoint,
    Uncontrolled,
    Verdict,
    action_for,
)
from sgam.information.outlook import Forecast, GridConstraints, PriceList, SeriesQuery
from sgam.information.simulation import Done, Tick

MOST_PROPOSALS = 3
Result = TypeVar("Result")


class ControllerAgent(Actor):
    def __init__(self, network: Network, knowledge: Knowledge, planner: Planner) -> None:
        super().__init__(network, CONTROLLER)
        self._knowledge, self._planner = knowledge, planner
        self._course: Course | None = None
        self._commanded: Schedule | None = None
        self.solve_seconds = 0.0
        self.plans = 0
        self.fallbacks = 0

    async def respond(self, question: Envelope) -> None:
        match question.body:
            case Tick(reports_from=senders):
                await self._step(senders or [])
                await self.answer(question, Done())
            case CutOrder() if not self._planner.obeys:
                await self.answer(question, CutAnswer(devices=[]), "refuse")
            case CutOrder():
                await self._fall_back("the DSO ordered a cut", question.conversation)
                await self.answer(question, CutAnswer(devices=list(self._devices())), "agree")

    async def _step(self, senders: list[str]) -> None:
        knowledge = self._knowledge
        if self._commanded:  # only now is it certain that no cut has replaced it
            knowledge.commit(self._commanded)
        reports = [(device_id_of(each), (await self.report_from(each)).body) for each in senders]
        knowledge.begin_slot(self.slot, reports)
        conversation = f"control-{self.slot}"
        try:
            if reason := self._reason_to_plan():
                self._course = await self._negotiate(reason)
            if self._course:
                await self._follow(self._course, conversation)
            else:
                await self._fall_back(f"the DSO rejected {MOST_PROPOSALS} proposals", conversation)
        except SolverError as error:
            await self._fall_back(str(error), conversation)

    def _reason_to_plan(self) -> str | None:
        news, self._knowledge.news = self._knowledge.news, []
        if self._course is None:
            return "no plan is in force"
        if news:
            return news[0] + (f", and {len(news) - 1} more" if news[1:] else "")
        return self._course.review(self._knowledge)

    async def _negotiate(self, reason: str) -> Course | None:
        self.plans += 1
        conversation = f"plan-{self.plans}"
        span = Span.of(self._knowledge.horizon())
        prices, forecast, constraints = await asyncio.gather(
            *(
                self.ask(source, "query-ref", SeriesQuery(span=span), conversation)
                for source in (MARKET, FORECAST, DSO)
            )
        )
        outlook = prices.body_as(PriceList), forecast.body_as(Forecast)
        limits = constraints.body_as(GridConstraints).limits()
        rejections, latest = 0, self._course
        # A user refuses at most once, so refused delays need no bound of their own.
        while rejections < MOST_PROPOSALS:
            problem = self._knowledge.problem(*outlook, limits)
            if latest:
                problem = replace(problem, previous=latest.carried_over(self.slot, problem.site))
            schedule = await self._compute(partial(self._planner.schedule, problem))
            proposal = Proposal(
                span=span,
                reason=reason,
                devices_kw=phase_series(schedule.devices_kw()),
                household_kw=phase_series(problem.site.household_kw),
            )
            verdict = await self.ask(DSO, "propose", proposal, conversation)
            limits = verdict.body_as(Verdict).constraints.limits()
            basis = await self._basis(verdict, span)
            held = limits if self._planner.obeys else limits.lifted()
            problem = Problem(replace(problem.site, limits=held), problem.tariff)
            latest = Course(self.slot, problem, schedule, basis or "")
            if basis is None:
                rejections += 1
                reason = "the DSO rejected the last proposal"
            elif await self._agree_delays(problem, schedule, conversation):
                return latest
            else:
                reason = "a user refused a delay"
        return None

    async def _basis(self, verdict: Envelope, span: Span) -> str | None:
        """The id of what set-points may rest on after this verdict, if anything."""
        if verdict.performative == "accept-proposal":
            return verdict.in_reply_to
        if self._planner.obeys:
            return None
        notice = Uncontrolled(until=self.timeline.time(self.slot + span.slots))
        return (await self.tell(DSO, notice, verdict.conversation)).id

    async def _agree_delays(self, problem: Problem, schedule: Schedule, conversation: str) -> bool:
        all_accepted = True
        for car_id, offer in self._knowledge.delays_to_offer(problem, schedule).items():
            answer = await self.ask(address("user", car_id), "propose", offer, conversation)
            accepted = answer.performative == "accept-proposal"
            departure = answer.body_as(DelayAnswer).departure
            self._knowledge.settle_delay(car_id, departure, accepted=accepted)
            all_accepted &= accepted
        return all_accepted

    async def _follow(self, course: Course, conversation: str) -> None:
        """The others may have leant on a device that refuses, so all are commanded again."""
        knowledge, options = self._knowledge, self._planner.options
        refused: set[str] = set()
        while True:
            schedule = await self._compute(partial(set_points, knowledge, course, refused, options))
            refusing = await self._command(schedule, course.basis, conversation) - refused
            if not refusing:
                return
            refused |= refusing
            knowledge.news += [f"{each} refused its set-point" for each in sorted(refusing)]

    async def _fall_back(self, reason: str, conversation: str) -> None:
        """All devices idle for the rest of the slot: that holds every grid limit."""
        self._course = None
        self.fallbacks += 1
        fallback = Fallback(reason=reason, until=self.timeline.time(self.slot + 1))
        declared = await self.tell(DSO, fallback, conversation)
        await self._command(Schedule(1, {}, {}), declared.id, conversation)

    async def _command(self, schedule: Schedule, basis: str, conversation: str) -> set[str]:
        """Send every device its set-point. Returns those that refuse."""

        def set_point(device_id: str, idle_wiring: int) -> SetPoint:
            power_kw = round(float(schedule.power_kw.get(device_id, [0])[0]), 6) + 0.0
            return SetPoint(
                action=action_for(power_kw),
                active_kw=power_kw,
                reactive_kvar=0.0,
                phase=WIRINGS[schedule.wiring.get(device_id, [idle_wiring])[0]],
                until=self.timeline.time(self.slot + 1),
                basis=basis,
            )

        self._commanded = schedule
        answers = await asyncio.gather(
            *(
                self.ask(agent, "request", set_point(device_id_of(agent), wiring), conversation)
                for agent, wiring in self._devices().items()
            )
        )
        return {device_id_of(each.sender) for each in answers if each.performative == "refuse"}

    def _devices(self) -> dict[str, int]:
        """The address of each device that is there now, with a wiring that it can use."""
        known = self._knowledge
        phases = [
            *((address("pv", pv_id), status.phase) for pv_id, status in known.pv.items()),
            *((address("generator", each.id), each.phase) for each in known.generators.values()),
            *((address("battery", each.id), each.phase) for each in known.batteries.values()),
            *((address("ev", i), known.cars[i].phase) for i in sorted(known.plugged_in)),
        ]
        return {agent: wirings_for(phase)[0] for agent, phase in phases}

    async def _compute(self, work: Callable[[], Result]) -> Result:
        began = time.perf_counter()
        try:
            return await asyncio.wrap_future(in_background(work))
        finally:
            self.solve_seconds += time.perf_counter() - began
