"""A battery stores energy for the cars or the grid."""

from agents.device import DeviceAgent
from agents.xmpp.network import Network
from sgam.communication.addresses import address
from sgam.component.devices import Battery
from sgam.component.drivers import SimulatedStorage
from sgam.information.base import Measurement
from sgam.information.flexibility import BatteryOffer
from sgam.information.readings import BatteryStatus


class BatteryAgent(DeviceAgent):
    def __init__(self, network: Network, battery: Battery) -> None:
        self._battery, self.rating_kva = battery, battery.rating_kva
        self._storage = SimulatedStorage(battery, network.timeline.step_hours)
        super().__init__(network, address("battery", battery.id), self._storage)

    def offer(self) -> BatteryOffer:
        return BatteryOffer.of(self._battery)

    def status(self, measured: Measurement) -> BatteryStatus:
        return BatteryStatus(measured=measured, soc=self._storage.soc)

    def soc_after_slot(self) -> float:
        return self._storage.soc_after_slot
