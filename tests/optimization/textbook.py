"""The full linear programmes of Rockafellar and Uryasev, and of Chekhlov et al., for HiGHS."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def textbook(returns, measure, confidence, on_risk=1.0, on_mean=0.0, present=None, **keys):
    """The least on_risk·risk − on_mean·(mean less costs), or None if nothing is feasible."""
    paths, days, n = returns.shape
    gains = np.prod(1 + returns, axis=1) - 1
    count = paths * (days if measure == "cdar" else 1)
    sizes = {"w": n, "size": n, "trade": n, "var": 1, "excess": count, "peak": count}
    rows, sides = [], []

    def block(height, **parts):
        return sparse.hstack(
            [sparse.csr_array(parts.get(x, (height, k))) for x, k in sizes.items()]
        )

    def at_most(side, **parts):
        sides.append(np.atleast_1d(side))
        rows.append(block(len(sides[-1]), **parts))

    each, ones, one, zero = sparse.eye(count), np.ones((1, n)), np.ones((count, 1)), np.zeros(count)
    if measure == "es":
        at_most(zero, w=-gains, var=-one, excess=-each)
    else:
        levels = returns.cumsum(axis=1).reshape(count, n)
        at_most(zero, w=-levels, peak=each, var=-one, excess=-each)
        at_most(zero, w=levels, peak=-each)
        at_most(zero, peak=sparse.kron(sparse.eye(paths), sparse.eye(days, k=-1)) - each)
    present = np.full(n, 1 / n) if present is None else present
    for sign in (1, -1):
        at_most(np.zeros(n), w=sign * np.eye(n), size=-np.eye(n))
        at_most(sign * present, w=sign * np.eye(n), trade=-np.eye(n))
    at_most(1.0, w=ones)
    at_most(1e3 if keys.get("cash") else -1.0, w=-ones)
    at_most(keys.get("max_gross", 1e3), size=ones)
    at_most(keys.get("max_turnover", 1e3), trade=ones)
    for group in keys.get("groups", {}).values():
        members = np.isin(range(n), group["assets"])[None] * 1.0
        at_most(group["max"], w=members)
        at_most(-group["min"], w=-members)
    means = np.array([keys.get("expected_returns", gains.mean(axis=0))])
    mean = block(1, w=means, trade=-keys.get("cost", 0) * ones)
    risk = block(1, var=np.ones((1, 1)), excess=one.T / (count * (1 - confidence) or 1e-3))
    rows += [-mean, risk]
    sides += [[-keys.get("min_return", -1e3)], [keys.get("max_risk", 1e3)]]
    bounds = [(keys.get("min_weight", 0), keys.get("max_weight", 1))] * n + [(0, None)] * 2 * n
    bounds += [(None, None)] + [(0, None)] * 2 * count
    cost = (on_risk * risk - on_mean * mean).toarray()[0]
    found = linprog(
        cost, sparse.vstack(rows), np.concatenate(sides), bounds=bounds, method="highs-ipm"
    )
    return found.fun if found.status == 0 else None
