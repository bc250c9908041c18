"""What the meter, the household and the devices report of themselves."""

from sgam.component.quantities import Wiring
from sgam.information.base import Fraction, Measurement, NotNegative, Payload, PerPhase


class MeterReading(Payload):
    """The connection point, and the part of its power that is the devices'."""

    type = "meter_reading"
    measured: Measurement
    devices_kw: PerPhase


class HouseholdLoad(Payload):
    """The load in this slot. These readings in a row are the household's load profile."""

    type = "household_load"
    measured: Measurement


class PvStatus(Payload):
    """What an array gives, and could give. These readings in a row are its profile."""

    type = "pv_status"
    measured: Measurement
    phase: Wiring
    available_kw: NotNegative


class StorageStatus(Payload):
    measured: Measurement
    soc: Fraction


class BatteryStatus(StorageStatus):
    type = "battery_status"


class EvStatus(StorageStatus):
    """Sent in each slot of the stay, and once more when the car has left."""

    type = "ev_status"
    plugged_in: bool
