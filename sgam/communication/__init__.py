"""Communication layer: envelope, tables, trace and conformance."""
