"""Hydra configuration, read as `pkg://ccopt.conf`."""
