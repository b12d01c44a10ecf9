"""What calls the user's functions: counting, workers, checkpoints and stopping."""
