# What each key under sweep means, in the form of config/keys.yaml.
command: The command to repeat. Any that computes serves, but `demo` and `nightly`
grid: "A list of values for each of any keys: `{model.regimes: [1, 2]}`. At most 1,000 combinations"
rank_by: [the command's first headline metric, The metric that orders the runs]
highest_first: Rank the highest first
