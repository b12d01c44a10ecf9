"""A run's evaluations on disk, from which it resumes."""
