"""The commands, which turn a config into a run folder, including sweeps and the nightly job."""
