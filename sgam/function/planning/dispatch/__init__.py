"""Valid schedules without a solver: slot by slot, or car by car."""
