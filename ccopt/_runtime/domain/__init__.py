"""Where the functions may be evaluated, and the way there from any point."""
