"""The entries under `evs`, each turned into single stays."""
