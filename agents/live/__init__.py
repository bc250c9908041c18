"""The society on the wall clock."""
