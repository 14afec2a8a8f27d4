# What each key under nightly means, in the form of config/keys.yaml.
refit_every: Days between fits. In between, the volatilities are updated daily
