"""A result explained to a person, in words and in a figure."""
