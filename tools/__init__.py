"""Commands that make parts of the docs."""
