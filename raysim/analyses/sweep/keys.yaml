# What each key under sweep means, in the form of config/keys.yaml.
command: The command to repeat. It may be any command that computes, except `demo` and `nightly`
grid: "The keys to vary, each with a list of values: `{model.regimes: [1, 2]}`. There may be at most 1,000 combinations"
rank_by: [the command's first headline metric, The metric that orders the runs]
highest_first: Rank the highest first
