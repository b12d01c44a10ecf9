"""Models that pass through evaluated points, wherever those lie."""
