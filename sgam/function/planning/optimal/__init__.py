"""The default strategy: a bound, phases, a dive to a valid plan, and searches around it."""
