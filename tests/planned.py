"""A strategy's plan, with the evaluator's view of it."""

from sgam.business.evaluation import evaluate
from sgam.business.obstacles import obstacles
from sgam.function.planning.problem import Options, Problem
from sgam.function.planning.registry import STRATEGIES


class Planned:
    def __init__(self, scenario, strategy="optimal", previous=None, **options):
        problem = Problem(scenario.site, scenario.tariff, previous)
        self.plan = STRATEGIES[strategy](problem, Options(**options))
        self.schedule, self.bound = self.plan.schedule, self.plan.lower_bound
        self.result = evaluate(scenario.site, scenario.tariff, self.schedule)
        self.cost = self.result.costs.objective
        self.obstacles = obstacles(scenario.site, scenario.tariff, self.schedule, self.result)

    def kw(self, device="car"):
        return self.schedule.power_kw[device].tolist()
