"""The DSO's reasoning."""
