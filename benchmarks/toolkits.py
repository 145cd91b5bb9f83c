"""anmcheck inside other toolkits: its test in their searches, and its fitted model in DoWhy."""

import time

import networkx as nx
import numpy as np
import pandas as pd
import peers
from board import series
from common import arguments, repeat, table
from networks import PUBLIC, joined, network
from scipy.stats import wasserstein_distance

from anmcheck import toolkits
from anmcheck.simulate import random_graph

DRAWS = 4000
NOISES = {
    "additive": lambda mean, _, noise: mean + 0.6 * noise,
    "uneven": lambda mean, wave, noise: mean + 0.5 * np.exp(wave) * noise,
    "post-nonlinear": lambda mean, _, noise: np.sinh(mean + 0.6 * noise),
}


def searched(name, number):
    sample = network("sparse", number)
    test = toolkits.ci_test("causal-learn") if name == "anmcheck" else name
    start = time.process_time()
    found, true = joined(peers.pc(sample.data, test=test)), joined(sample.graph)
    return len(found - true), len(true - found), time.process_time() - start


def pc(args):
    def rows():
        for name in ("anmcheck", "fisherz", "kci"):
            runs = repeat(args, PUBLIC["sparse"], searched, name)
            yield name, len(runs), *runs.mean(axis=0)

    table(args, "pc", ["Test", "Graphs", "False edges", "Missed edges", "Seconds"], rows())


def searched_in_series(name, number):
    data, true = series.case("simulated", number)
    test = toolkits.ci_test("tigramite") if name == "anmcheck" else None
    start = time.process_time()
    return series.f1(peers.pcmci(data, series.LAGS, test), true), time.process_time() - start


def pcmci(args):
    def rows():
        for name in ("anmcheck", "partial correlation"):
            runs = repeat(args, 10, searched_in_series, name)
            yield name, len(runs), *runs.mean(axis=0)

    table(args, "pcmci", ["Test", "Tables", "F1", "Seconds"], rows())


def drawn(graph, kind, seed, rows, fixed):
    """Draw from a graph whose mechanisms follow from the seed, with some nodes `fixed`."""
    shapes, noises = np.random.default_rng([seed, 1]), np.random.default_rng([seed, 2, rows])
    columns = {}
    for node in nx.topological_sort(graph):
        mean, wave = np.zeros((2, rows))
        for parent in graph.pred[node]:
            slope, pace, phase, turn = shapes.uniform([-1, 0.7, 0, 0], [1, 2, 7, 7])
            mean += slope * np.tanh(columns[parent]) + np.sin(pace * columns[parent] + phase)
            wave += np.sin(columns[parent] + turn) / np.sqrt(len(graph.pred[node]))
        noise = noises.standard_normal(rows)
        values = NOISES[kind](mean, wave, noise) if graph.pred[node] else noise
        columns[node] = np.full(rows, fixed[node]) if node in fixed else values
    return pd.DataFrame(columns)


def intervened(kind, seed):
    """Return each model's mean distance from the truth, over interventions and descendants.

    Each node with children is set to its 10% and its 90% quantile. The distance is Wasserstein's,
    in standard deviations of the descendant under that intervention.
    """
    from dowhy import gcm

    gcm.config.disable_progress_bars()
    gcm.config.set_default_n_jobs(1)
    np.random.seed(seed)
    graph = random_graph(20, nodes=5, edges=6, seed=seed).graph
    data = drawn(graph, kind, seed, 1000, {})
    automatic = gcm.InvertibleStructuralCausalModel(graph.copy())
    gcm.auto.assign_causal_mechanisms(automatic, data)
    gcm.fit(automatic, data)
    models, distances = (toolkits.to_dowhy(graph, data), automatic), []
    for cause in (node for node in graph if graph.succ[node]):
        for value in data[cause].quantile([0.1, 0.9]):
            true, do = drawn(graph, kind, seed, DRAWS, {cause: value}), lambda _, at=value: at
            samples = [
                gcm.interventional_samples(model, {cause: do}, num_samples_to_draw=DRAWS)
                for model in models
            ]
            distances += [
                [
                    wasserstein_distance(each[node], true[node]) / true[node].std()
                    for each in samples
                ]
                for node in nx.descendants(graph, cause)
            ]
    return np.mean(distances, axis=0)


def dowhy(args):
    def rows():
        for kind in NOISES:
            runs = repeat(args, 10, intervened, kind)
            yield kind, len(runs), *runs.mean(axis=0), int((runs[:, 0] < runs[:, 1]).sum())

    header = ["Noise", "Graphs", "to_dowhy", "DoWhy's automatic", "Graphs where to_dowhy is closer"]
    table(args, "dowhy", header, rows())


if __name__ == "__main__":
    args, parts = arguments(__doc__, {"pc": pc, "pcmci": pcmci, "dowhy": dowhy})
    for part in parts:
        part(args)
