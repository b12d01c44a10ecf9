"""Internals shared by every plug-in. Import the public names from `ccopt`."""
