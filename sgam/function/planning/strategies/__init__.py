"""The strategies other than `optimal`."""
