"""Drawing that the result, the command line and the report share."""
