"""A SunSpec device over Modbus TCP. pysunspec2 lays out its registers, so the map is not ours.

As a program it is a site's meter: python -m tests.agents.live.sunspec_device PORT FOLDER
"""

import json
import socketserver
import struct
import sys
from pathlib import Path

from sunspec2.device import Model

BASE = 40000


class SunSpecDevice(socketserver.ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True

    def __init__(self, points, port=0):
        super().__init__(("127.0.0.1", port), _Modbus)
        self.port, self.before_reading = self.server_address[1], lambda: None
        self.models = {model_id: Model(model_id) for model_id in (1, *points)}
        for model_id, values in points.items():
            self.set(model_id, **values)

    def set(self, model_id, **values):
        """Raw values. A point that is never set is "not implemented"."""
        for name, value in values.items():
            self.models[model_id].points[name].value = value

    def raw(self, model_id, name):
        return self.models[model_id].points[name].value

    def layout(self):
        at = BASE + 2
        for model_id, model in self.models.items():
            self.set(model_id, ID=model_id, L=sum(p.len for p in model.points.values()) - 2)
            for point in model.points.values():
                yield at, point
                at += point.len

    def image(self):
        parts = (point.get_mb() or bytes(2 * point.len) for _, point in self.layout())
        return b"SunS" + b"".join(parts) + b"\xff\xff\0\0"


class _Modbus(socketserver.StreamRequestHandler):
    def handle(self):
        while len(head := self.rfile.read(7)) == 7:
            request = self.rfile.read(int.from_bytes(head[4:6]) - 1)
            function, at, count = struct.unpack(">BHH", request[:5])
            if function == 16:
                dict(self.server.layout())[at].set_mb(request[6:])
                answer = request[:5]
            else:
                self.server.before_reading()
                data = self.server.image()[2 * (at - BASE) :][: 2 * count] if at >= BASE else b""
                answer = bytes([3, len(data)]) + data if len(data) == 2 * count else b"\x83\x02"
            self.wfile.write(head[:4] + (len(answer) + 1).to_bytes(2) + head[6:] + answer)


if __name__ == "__main__":
    meter = SunSpecDevice({203: {"W_SF": 0}}, int(sys.argv[1]))

    def add_up():
        """Each load and device keeps its power by phase in a file of the folder."""
        parts = [json.loads(each.read_text())["kw"] for each in Path(sys.argv[2]).glob("*.load")]
        meter.set(
            203,
            **{f"Wph{p}": round(1000 * sum(kw[n] for kw in parts)) for n, p in enumerate("ABC")},
        )

    meter.before_reading = add_up
    meter.serve_forever()
