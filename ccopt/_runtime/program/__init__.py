"""`Program`: a simulator that is started once for each point."""
