"""Send a command to a Ray cluster as a job, and bring its results back."""
