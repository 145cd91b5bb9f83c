"""Writes the example data in this folder, from anmcheck's own simulators."""

from pathlib import Path

import pandas as pd

import anmcheck
from anmcheck import simulate

HERE = Path(__file__).parent


def save(frame, name):
    frame.to_csv(HERE / name, index=False, float_format="%.5f")


additive, varying = simulate.causal_arrow(500), simulate.causal_arrow(500, rho=0.5, seed=1)
reverse = simulate.fourier(500, s_m=2, seed=2)
linear = simulate.random_graph(500, nodes=2, edges=1, mechanism="linear-gaussian").data
hidden = simulate.causal_arrow(500, seed=3)
pairs = {
    "additive": (additive.x, additive.y),
    "reversed": (reverse.y, reverse.x),
    "varying-noise": (varying.x, varying.y),
    "linear-gaussian": (linear["X1"], linear["X2"]),
    "confounded": (hidden.x**2 + additive.noise, hidden.y),
}
save(
    pd.concat(pd.DataFrame({"pair": k, "x": x, "y": y}) for k, (x, y) in pairs.items()), "pairs.csv"
)

groups = simulate.covariate(400, scales=(0.35, 0.55))
labels = [("control", "treated")[group] for group in groups.x]
save(pd.DataFrame({"group": labels, "t": groups.covariates, "y": groups.y}), "groups.csv")

network = simulate.random_graph(500, nodes=5, edges=5)
save(network.data, "network.csv")
anmcheck.write_graph(network.graph.to_undirected(), HERE / "skeleton.txt")
