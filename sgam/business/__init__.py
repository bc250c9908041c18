"""Business layer: tariffs, the objective and key figures."""
