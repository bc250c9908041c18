"""The controller's reasoning between messages: what it knows, when to plan, what to command."""
