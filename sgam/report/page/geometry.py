"""A plane of domains by zones: where each actor, arrow and label goes."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate, product
from math import dist
from typing import NamedTuple

from sgam.communication.addresses import OUTSIDER
from sgam.communication.tables import Actor, tables

_BENDS = (16, 42, 68, 94, 125, 160, 200, 250)
_ALONG = (0.5, 0.4, 0.6, 0.3, 0.7, 0.22, 0.78, 0.45, 0.55, 0.35, 0.65, 0.85, 0.15)


class Point(NamedTuple):
    x: float
    y: float


class Size(NamedTuple):
    margin: int  # for the zones' names
    column: int  # for each actor side by side
    row: int
    box: Point  # half an actor's width and height


LARGE = Size(84, 132, 112, Point(52, 17))
SMALL = Size(68, 74, 50, Point(34, 17))


class Node(NamedTuple):
    actor: Actor
    at: Point
    is_present: bool
    caption: str


class Arrow(NamedTuple):
    kind: str  # base, extension, breach, or link
    sender: str
    recipient: str
    rows: dict[str, int]
    path: str
    label: str
    label_at: Point


@dataclass
class Plane:
    layer: str
    size: Size
    legend: list[str] = field(default_factory=list)
    nodes: dict[str, Node] = field(default_factory=dict)
    arrows: list[Arrow] = field(default_factory=list)

    def __post_init__(self) -> None:
        known = tables()
        self.zones = known.zones[::-1]  # the market on top, as SGAM draws it
        crowds = Counter((actor.domain, actor.zone) for actor in known.actors)
        widths = [max(1, *(crowds[d, z] for z in self.zones)) for d in known.domains]
        self.edges = list(
            accumulate((self.size.column * each for each in widths), initial=self.size.margin)
        )
        self.domains = known.domains
        self.width, self.height = self.edges[-1], self.size.row * len(self.zones)

    def place(self, present: Counter[str], captions: Mapping[str, str]) -> None:
        cells: dict[tuple[str, str], list[Actor]] = defaultdict(list)
        for actor in sorted(tables().actors, key=lambda actor: actor.many):
            cells[actor.domain, actor.zone].append(actor)
        for (domain, zone), actors in cells.items():
            column = self.domains.index(domain)
            left, right = self.edges[column : column + 2]
            y = self.size.row * (self.zones.index(zone) + 0.5)
            for number, actor in enumerate(actors):
                share = number / (len(actors) - 1) if actors[1:] else 0.5
                x = left + self.size.column / 2 + share * (right - left - self.size.column)
                caption = captions.get(actor.role, "")
                self.nodes[actor.role] = Node(actor, Point(x, y), actor.role in present, caption)


class Router:
    """Bends each arrow clear of the actors and its fellows, and its label clear of the others."""

    def __init__(self, plane: Plane) -> None:
        self._plane, self._box = plane, plane.size.box
        self._bends: set[tuple[Point, Point, float]] = set()
        self._taken = [(node.at, self._box) for node in plane.nodes.values()]

    def add(self, kind: str, sender: str, recipient: str, rows: dict[str, int]) -> None:
        nodes = self._plane.nodes
        start, end = (nodes.get(role, nodes.get(OUTSIDER)) for role in (sender, recipient))
        assert start and end
        total = sum(rows.values())
        label = " · ".join([*(rows if kind == "base" else ()), *([f"{total:,}"] if total else ())])
        half = Point(3.4 * len(label) + 5, 9)
        curve = self._curve(start.at, end.at, kind)
        seen = [p for p in curve if not any(self._is_over(p, n.at, 3) for n in (start, end))]
        seen = seen or curve
        places = [seen[int(share * (len(seen) - 1))] for share in _ALONG]
        label_at = min(places, key=lambda place: self._overlaps(place, half))
        self._taken += [(label_at, half)] if label else []
        path = "M" + "L".join(f"{x:.1f},{y:.1f}" for x, y in [*seen[:-1:4], seen[-1]])
        self._plane.arrows.append(Arrow(kind, sender, recipient, rows, path, label, label_at))

    def _curve(self, start: Point, end: Point, kind: str) -> list[Point]:
        if start == end:  # two agents of one role
            start, end = Point(start.x - 30, start.y), Point(end.x + 30, end.y)
        others = [n.at for n in self._plane.nodes.values() if n.at not in (start, end)]
        bends = [0] * (kind == "link") + [s * b for s, b in product((1, -1), _BENDS)]
        free = [bend for bend in bends if (start, end, bend) not in self._bends] or bends
        curves = {bend: _bent(start, end, bend) for bend in free}

        def trouble(bend: int) -> tuple[bool, float]:
            points = curves[bend][::4]
            hits = any(self._is_over(point, at, 5) for point in points for at in others)
            strays = any(
                not 0 < x < self._plane.width or not 0 < y < self._plane.height for x, y in points
            )
            return hits or strays, abs(bend) + 40 * (bend < 0)

        bend = min(free, key=trouble)
        self._bends |= {(start, end, bend), (end, start, -bend)}
        return curves[bend]

    def _is_over(self, point: Point, centre: Point, gap: float) -> bool:
        return _overlap(point, Point(gap, gap), centre, self._box) > 0

    def _overlaps(self, place: Point, half: Point) -> float:
        return sum(_overlap(place, half, *other) for other in self._taken)


def _overlap(first: Point, first_half: Point, second: Point, second_half: Point) -> float:
    wide = first_half.x + second_half.x - abs(first.x - second.x)
    high = first_half.y + second_half.y - abs(first.y - second.y)
    return max(0.0, wide) * max(0.0, high)


def _bent(start: Point, end: Point, bend: float) -> list[Point]:
    """A parabola that is `bend` off the straight line at its middle."""
    length = dist(start, end)
    across = Point((start.y - end.y) / length, (end.x - start.x) / length)
    return [
        Point(
            start.x + t * (end.x - start.x) + 4 * t * (1 - t) * bend * across.x,
            start.y + t * (end.y - start.y) + 4 * t * (1 - t) * bend * across.y,
        )
        for t in (step / 160 for step in range(161))
    ]
