"""Forecasts of household load and PV, from nothing but the readings so far."""
