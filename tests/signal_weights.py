import numpy as np

from raysim.models.joint import signal_effects


def weigh_every_signal(patch):
    """A table of weights that is all zero would hide a signal that gets lost on its way."""
    for name, weights in vars(signal_effects).items():
        if name.endswith("_WEIGHTS") and not np.any(weights):
            patch.setattr(signal_effects, name, np.full(np.shape(weights), 0.1))
