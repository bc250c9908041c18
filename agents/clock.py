"""The simulated world: time in lock-step, who is plugged in, and the power that flows.

No SGAM actor. A stage ends when its answers are in, so nothing sleeps.
"""

import asyncio
from collections.abc import Callable, Iterable

import numpy as np

from agents.xmpp.actor import Actor, Network
from sgam.communication.addresses import (
    CLOCK,
    CONTROLLER,
    DSO,
    FORECAST,
    HOUSEHOLD,
    SMART_METER,
    address,
    device_id_of,
)
from sgam.communication.envelope import Envelope
from sgam.component.electrics import NOMINAL_V
from sgam.component.quantities import share_of
from sgam.component.site import Site
from sgam.information.base import per_phase
from sgam.information.simulation import Done, Draw, LongerStay, Stage, Tick

OnStep = Callable[[int, dict[str, Draw]], None]


class ClockAgent(Actor):
    def __init__(self, network: Network, site: Site, *, foresight: bool) -> None:
        super().__init__(network, CLOCK)
        self._foresight = foresight
        self._pv = [address("pv", pv.id) for pv in site.pv]
        self._generators = [address("generator", each.id) for each in site.generators]
        self._batteries = [address("battery", battery.id) for battery in site.batteries]
        cars = [car for car in site.cars if address("ev", car.id) in network.jids]
        self._arrives = {car.id: car.stay.first for car in cars}
        self._leaves = {car.id: max(int(car.stay.due), car.stay.first + 1) for car in cars}
        self._voltage_v = (NOMINAL_V, NOMINAL_V, NOMINAL_V)

    async def respond(self, question: Envelope) -> None:
        departure = question.body_as(LongerStay).departure
        self._leaves[device_id_of(question.sender)] = self.timeline.slot_at(departure)
        await self.answer(question, Done())

    async def run(self, on_step: OnStep) -> None:
        for slot in range(self.timeline.slots):
            self.now = self.timeline.time(slot)
            announced = await self._announce()
            here = [i for i, first in self._arrives.items() if first <= slot < self._leaves[i]]
            devices = [*self._pv, *self._generators, *self._batteries]
            devices += [address("ev", car_id) for car_id in here]
            sensed = await self._sense(devices)
            control = Tick(stage="control", reports_from=[*announced, *sensed])
            await self.ask(CONTROLLER, "request", control, f"step-{slot}", patient=True)
            draws, cut_ordered = await self._settle(devices)
            if cut_ordered:
                draws = await self._draws(devices, Tick(stage="settle"))
            on_step(slot, draws)

    async def _announce(self) -> list[str]:
        agents = list(self._batteries) if self.slot == 0 else []
        for car_id, first in self._arrives.items():
            if self.slot == (0 if self._foresight else first):
                agents += [address("user", car_id), address("ev", car_id)]
        await self._tick(agents, Tick(stage="announce"))
        return agents

    async def _sense(self, devices: list[str]) -> list[str]:
        """Returns who has reported to the controller."""
        gone = [address("ev", car_id) for car_id, slot in self._leaves.items() if slot == self.slot]
        sense = Tick(stage="sense", voltage_v=self._voltage_v)
        draws, _, _ = await asyncio.gather(
            self._draws(devices, sense.model_copy(update={"plugged_in": True})),
            self._tick(gone, sense.model_copy(update={"plugged_in": False})),
            self._tick([HOUSEHOLD], sense),
        )
        await asyncio.gather(
            self._measure("sense", draws.values()),
            self._tick([FORECAST], Tick(stage="sense", reports_from=[HOUSEHOLD, *self._pv])),
        )
        return [*devices, *gone, SMART_METER]

    async def _settle(self, devices: list[str]) -> tuple[dict[str, Draw], bool]:
        draws = await self._draws(devices, Tick(stage="settle"))
        _, (watched,) = await asyncio.gather(
            self._measure("settle", draws.values()), self._tick([DSO], Tick(stage="settle"))
        )
        return draws, bool(watched.body_as(Done).cut_ordered)

    async def _measure(self, stage: Stage, draws: Iterable[Draw]) -> None:
        flows_kw = (draw.active_kw * share_of(draw.phase) for draw in draws)
        devices_kw = per_phase(sum(flows_kw, np.zeros(3)).round(9))
        (done,) = await self._tick([SMART_METER], Tick(stage=stage, devices_kw=devices_kw))
        self._voltage_v = done.body_as(Done).voltage_v or self._voltage_v

    async def _draws(self, devices: list[str], tick: Tick) -> dict[str, Draw]:
        answers = await self._tick(devices, tick)
        return {device_id_of(answer.sender): answer.body_as(Draw) for answer in answers}

    async def _tick(self, agents: list[str], tick: Tick) -> list[Envelope]:
        return await asyncio.gather(
            *(self.ask(agent, "request", tick, f"step-{self.slot}") for agent in agents)
        )
