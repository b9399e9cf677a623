"""Many numbered cases of one function, run on workers and stored as they arrive."""
