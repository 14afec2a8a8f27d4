"""The engines that run the work, in this process, or on Ray."""
