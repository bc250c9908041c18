"""How a society is to run."""

from dataclasses import dataclass
from typing import Literal

from agents.xmpp.accounts import Server
from sgam.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Settings:
    strategy: str
    solver: str
    time_limit_s: float
    seed: int
    foresight: bool
    transport: Literal["xmpp", "local"]
    server: str | None

    def outside_server(self) -> Server | None:
        if self.transport not in ("xmpp", "local"):
            raise InputError(f"There is no transport {self.transport}. Give xmpp or local.")
        outside = Server.parse(self.server) if self.server is not None else None
        if outside and self.transport == "local":
            raise InputError("--server and --transport local exclude each other. Remove one.")
        return outside
