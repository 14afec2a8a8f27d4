"""Random numbers, and the kernel that turns a model into paths."""
