"""Ending the solver's own work when a run is told to stop."""
