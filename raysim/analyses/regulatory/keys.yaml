# What each key under regulatory means, in the form of config/keys.yaml.
rules: "The rules for each book or fund that names none of its own: `ucits`, `aifmd`, `18f-4` or `basel`"
liquidity_horizons: [by each factor's class, "Basel's liquidity horizon of some assets or risk factors, in days: `{SMALLCO: 20}`"]
