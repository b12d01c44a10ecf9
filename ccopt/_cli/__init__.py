"""The command line. Hydra turns its arguments into plain settings, and goes no further."""
