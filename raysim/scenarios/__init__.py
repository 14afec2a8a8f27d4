"""Random numbers and the kernel that turns them into paths."""
