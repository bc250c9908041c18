"""The smart meter measures the connection point: for the controller first, then for the DSO."""

import numpy as np

from agents.xmpp.actor import Actor, Network
from sgam.communication.addresses import CONTROLLER, DSO, HOUSEHOLD, SMART_METER
from sgam.communication.envelope import Envelope
from sgam.component.electrics import voltages_v
from sgam.information.base import Measurement, per_phase
from sgam.information.readings import HouseholdLoad, MeterReading
from sgam.information.simulation import Done, Tick


class SmartMeterAgent(Actor):
    _household: Measurement

    def __init__(self, network: Network, cable_ohm: complex) -> None:
        super().__init__(network, SMART_METER)
        self._cable_ohm = cable_ohm

    async def respond(self, question: Envelope) -> None:
        tick = question.body_as(Tick)
        if tick.stage == "sense":
            self._household = (await self.report_from(HOUSEHOLD)).body_as(HouseholdLoad).measured
        devices_kw = tick.devices_kw or (0.0, 0.0, 0.0)
        active_kw = np.add(self._household.active_kw, devices_kw)
        reactive_kvar = np.array(self._household.reactive_kvar)
        voltage_v = per_phase(voltages_v(active_kw, reactive_kvar, self._cable_ohm).round(2))
        reading = MeterReading(
            measured=Measurement.of(voltage_v, active_kw, reactive_kvar), devices_kw=devices_kw
        )
        await self.tell(
            CONTROLLER if tick.stage == "sense" else DSO, reading, question.conversation
        )
        await self.answer(question, Done(voltage_v=voltage_v))
