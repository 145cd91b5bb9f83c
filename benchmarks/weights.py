"""What the scripts that fit the judge's weights share."""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from anmcheck.direction.judge import terms


def regress(cases, shares, offsets=0.0, ridge=1.0):
    """Logistic regression with a ridge on the scaled terms.

    Each case maps names to terms, signed so that the truth is positive. `offsets` are log-odds
    that the cases have already.
    """
    names, rows = list(cases[0]), np.array([list(case.values()) for case in cases])
    scale = np.sqrt(np.average(rows**2, axis=0, weights=shares)) + 1e-12
    rows = rows / scale

    def loss(weights):
        scores = rows @ weights + offsets
        value = shares @ np.logaddexp(0, -scores) + ridge * weights @ weights / 2
        return value, ridge * weights - (shares * expit(-scores)) @ rows

    weights = minimize(loss, np.zeros(len(names)), jac=True, method="BFGS").x / scale
    return dict(zip(map(str, names), weights.round(3).tolist(), strict=True))


def save(args, subject, weights):
    """Print some weights and, unless this is a trial, write them into the package."""
    print(subject, weights)
    path = Path(terms.__file__).with_name("weights.json")
    if not args.quick:
        content = json.loads(path.read_text("utf-8")) | {subject: weights}
        path.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
