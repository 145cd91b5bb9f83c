"""Discovery on pure noise, and on messy forms of a clean table."""

import numpy as np
import pandas as pd
from common import arguments, repeat, table

import anmcheck

SHAPES = ((30, 5), (35, 8), (60, 15), (44, 60), (400, 25), (2000, 10))
KINDS = ("normal", "counts", "mixed")


def noise_column(kind, rows, rng):
    if kind == "mixed":
        kind = rng.choice(["normal", "counts", "skewed", "zeros", "labels"])
    if kind == "labels":
        return rng.choice(list("abc"), rows)
    if kind == "counts":
        return rng.poisson(rng.uniform(0.3, 5), rows)
    values = rng.standard_normal(rows)
    return {"normal": values, "skewed": np.exp(values), "zeros": np.maximum(values, 0)}[kind]


def any_edge(kind, rows, columns, seed):
    rng = np.random.default_rng([seed, rows])
    data = pd.DataFrame({f"c{i}": noise_column(kind, rows, rng) for i in range(columns)})
    return anmcheck.discover(data).number_of_edges() > 0


def noise(args):
    def rows():
        for shape in SHAPES:
            runs = [repeat(args, 20, any_edge, kind, *shape) for kind in KINDS]
            yield *shape, *(f"{each.sum():.0f} of {len(each)}" for each in runs)

    table(args, "noise", ["Rows", "Columns", *KINDS], rows())


def forms(data, rng):
    rows = len(data)
    gappy = data.mask(rng.random(data.shape) < 0.1)
    return {
        "clean": data,
        "a tenth missing": gappy,
        "its complete rows": gappy.dropna(),
        "a nearly empty column": data.assign(
            lab=pd.Series(rng.standard_normal(rows)).sample(25, random_state=0)
        ),
        "an unrelated label": data.assign(site=rng.choice(list("abcd"), rows)),
        "a copy in other units": data.assign(again=(1.8 * data["X1"] + 32).round(3)),
        "a total": data.assign(total=data["X1"] + data["X2"] + data["X3"]),
        "rows drawn twice": pd.concat([data, data.sample(frac=0.6, random_state=0)]),
        "sorted, with an id": data.sort_values("X1").assign(record_id=np.arange(rows)),
    }


def errors(seed):
    """Count false edges, missed edges and reversed arrows, in each form."""
    sample = anmcheck.simulate.random_graph(500, nodes=5, edges=5, seed=seed)
    true, counts = set(sample.graph.edges), []
    for data in forms(sample.data, np.random.default_rng(seed)).values():
        arcs = set(anmcheck.discover(data).edges)
        pairs = set(map(frozenset, arcs)) ^ set(map(frozenset, true))
        counts.append(len(pairs) + sum((v, u) in arcs and (u, v) not in arcs for u, v in true))
    return counts


def messy(args):
    runs = repeat(args, 10, errors)
    names = forms(anmcheck.simulate.random_graph(nodes=5, edges=5).data, np.random.default_rng(0))
    rows = (
        (name, len(runs), f"{mean:.1f}") for name, mean in zip(names, runs.mean(0), strict=True)
    )
    table(args, "messy", ["Form", "Tables", "Errors a graph"], rows)


if __name__ == "__main__":
    args, chosen = arguments(__doc__, {"noise": noise, "messy": messy})
    for part in chosen:
        part(args)
