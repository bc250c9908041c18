"""An agent's address: its role, and for a device or a user `:` and the device's id."""

CONTROLLER = "controller"
MARKET = "market"
SMART_METER = "smart_meter"
DSO = "dso"
FORECAST = "forecast"
HOUSEHOLD = "household"
CLOCK = "clock"  # drives a simulation; no SGAM actor


def address(role: str, device_id: str) -> str:
    return f"{role}:{device_id}"


def role_of(agent: str) -> str:
    return agent.partition(":")[0]


def device_id_of(agent: str) -> str:
    return agent.partition(":")[2]
