"""Where results go: the run folder, MLflow and the terminal."""
