"""The one place that states the version. The build reads it from here."""

__version__ = "0.2.0"

# Raised with each release in which the same settings give another search. Results and checkpoints
# that state no revision are of the first, which is ccopt up to 0.2.0.
REVISION = 2
