"""A study: variants of one scenario."""
