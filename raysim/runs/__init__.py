"""Run folders: writing, reading and resuming them."""
