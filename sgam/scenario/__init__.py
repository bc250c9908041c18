"""Loading scenarios and the files they name."""
