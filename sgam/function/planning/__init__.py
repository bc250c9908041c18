"""Strategies that turn a problem into a schedule."""
