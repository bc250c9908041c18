"""Information layer: the messages, as typed models."""
