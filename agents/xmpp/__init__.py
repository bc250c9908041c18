"""The wire: the base agent, accounts and the embedded server."""
