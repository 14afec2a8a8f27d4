"""From a config to a run folder; sweeps and the nightly job."""
