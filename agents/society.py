"""Gives each agent its own part of a scenario, launches them, and stops them again."""

import asyncio
from collections.abc import Coroutine
from typing import Any

import numpy as np

from agents.battery import BatteryAgent
from agents.clock import ClockAgent, OnStep
from agents.controller import ControllerAgent
from agents.dso import DsoAgent
from agents.ev import EvAgent
from agents.forecast import ForecastAgent
from agents.generator import GeneratorAgent
from agents.household import HouseholdAgent
from agents.market import MarketAgent
from agents.pv import PvAgent
from agents.smart_meter import SmartMeterAgent
from agents.user import UserAgent
from agents.xmpp.actor import Actor, Network
from sgam.communication.addresses import address
from sgam.component.electrics import cable_ohm
from sgam.component.site import Site
from sgam.function.control.knowledge import Knowledge
from sgam.function.control.planner import Planner
from sgam.function.forecasting.forecaster import Forecaster
from sgam.function.grid_operator import GridOperator
from sgam.function.market import PriceBook
from sgam.information.flexibility import ChargingWish
from sgam.scenario.loading import Scenario

_LOGINS_AT_ONCE = 20


class Society:
    def __init__(self, network: Network, scenario: Scenario, planner: Planner) -> None:
        site, timeline, foresight = scenario.site, scenario.site.timeline, planner.foresight
        self._network = network
        self._clock = ClockAgent(network, site, foresight=foresight)
        knowledge = Knowledge(timeline, site.sockets, foresight=foresight)
        self.controller = ControllerAgent(network, knowledge, planner)
        day_ahead = {} if foresight else scenario.day_ahead_per_kwh
        given_kw = scenario.household_forecast_kw, scenario.pv_forecasts_kw
        if foresight:
            given_kw = site.household_kw, {pv.id: pv.available_kw for pv in site.pv}
        self.forecaster = Forecaster(timeline, *given_kw)
        self.agents: list[Actor] = [
            self._clock,
            self.controller,
            MarketAgent(network, PriceBook(timeline, scenario.tariff, day_ahead)),
            DsoAgent(network, GridOperator(timeline, site.limits, foresight=foresight)),
            ForecastAgent(network, self.forecaster),
            SmartMeterAgent(network, cable_ohm(_cable_rating_kw(site))),
            HouseholdAgent(network, site.household_kw, scenario.spec.household.power_factor),
            *(PvAgent(network, pv) for pv in site.pv),
            *(GeneratorAgent(network, generator) for generator in site.generators),
            *(BatteryAgent(network, battery) for battery in site.batteries),
        ]
        evs: dict[str, EvAgent] = {}
        for car, ev in zip(site.cars, scenario.evs, strict=True):
            if address("ev", car.id) in network.jids:
                wish = ChargingWish(**ev.model_dump(include=set(ChargingWish.model_fields)))
                user = UserAgent(network, car.id, wish, accepts_delay=ev.accepts_delay)
                evs[car.id] = EvAgent(network, car, evs[car.trip.after] if car.trip else None)
                self.agents += [user, evs[car.id]]

    async def run(self, on_step: OnStep) -> None:
        try:
            if self._network.server:
                await self._unless_an_agent_fails(self._log_in())
            await self._unless_an_agent_fails(self._clock.run(on_step))
        finally:
            for agent in self.agents:
                agent.fall_silent()
            await asyncio.gather(*(agent.stop() for agent in self.agents), return_exceptions=True)

    async def _log_in(self) -> None:
        register = self._network.accounts.register
        for first in range(0, len(self.agents), _LOGINS_AT_ONCE):
            batch = self.agents[first : first + _LOGINS_AT_ONCE]
            starts = (agent.start(auto_register=register) for agent in batch)
            for outcome in await asyncio.gather(*starts, return_exceptions=True):
                if isinstance(outcome, BaseException):
                    raise outcome

    async def _unless_an_agent_fails(self, work: Coroutine[Any, Any, None]) -> None:
        task, failure = asyncio.ensure_future(work), self._network.failure
        try:
            either: list[asyncio.Future[Any]] = [task, failure]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        finally:
            task.cancel()
        if failure.done():
            raise failure.result()
        task.result()


def _cable_rating_kw(site: Site) -> float:
    """The most that a phase may carry: its limit, or else all that is connected."""
    connected_kw = np.abs(site.household_kw).max() + sum(pv.available_kw.max() for pv in site.pv)
    connected_kw += sum(max(each.max_charge_kw, each.max_discharge_kw) for each in site.storages)
    connected_kw += sum(generator.max_kw for generator in site.generators)
    limit_kw = site.connection.phase_limit_kw.max()
    return float(limit_kw if np.isfinite(limit_kw) else connected_kw)
