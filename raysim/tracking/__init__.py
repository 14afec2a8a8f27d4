"""Log run folders to MLflow, and serve its UI."""
