"""Other toolkits' methods, with their defaults unless it says otherwise. Each takes a frame."""

import random
import signal

import networkx as nx
import numpy as np
import pandas as pd


def _from_ends(ends, names):
    """Read causal-learn's matrix, in which [i, j] is the mark at i: a tail is -1, a head 1."""
    graph = nx.empty_graph(names, nx.DiGraph)
    for i, j in np.argwhere(ends):
        if (ends[i, j], ends[j, i]) == (-1, 1):
            graph.add_edge(names[i], names[j], marks="-->")
        elif ends[i, j] == ends[j, i]:
            graph.add_edge(names[i], names[j], marks="<->" if ends[i, j] == 1 else "---")
    return graph


def _from_weights(weights, names):
    """Read lingam's matrix, in which [j, i] is for i -> j, and NaN is a hidden cause."""
    graph = nx.empty_graph(names, nx.DiGraph)
    for j, i in np.argwhere(weights):
        if i != j:
            graph.add_edge(names[i], names[j], marks="<->" if np.isnan(weights[j, i]) else "-->")
    return graph


def pc(data, _seed=0, test="fisherz"):
    from causallearn.search.ConstraintBased.PC import pc

    return _from_ends(pc(data.to_numpy(), indep_test=test, show_progress=False).G.graph, list(data))


def boss(data, seed):
    from causallearn.search.PermutationBased.BOSS import boss

    random.seed(seed)  # it shuffles the nodes with it
    return _from_ends(boss(data.to_numpy(), verbose=False).graph, list(data))


def resit(data, _seed=0):
    import lingam
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = lingam.RESIT(HistGradientBoostingRegressor(max_depth=3, random_state=0))
    return _from_weights(model.fit(data.to_numpy()).adjacency_matrix_, list(data))


def fci(data):
    from causallearn.search.ConstraintBased.FCI import fci

    return _from_ends(fci(data.to_numpy(), show_progress=False)[0].graph, list(data))


def camuv(data):
    import lingam

    return _from_weights(lingam.CAMUV().fit(data.to_numpy()).adjacency_matrix_, list(data))


def cdnod(data):
    """Return the graph, and the nodes that it joins to the column `environment`."""
    from causallearn.search.ConstraintBased.CDNOD import cdnod

    values = data.drop(columns="environment")
    index = pd.factorize(data["environment"])[0][:, None].astype(float)
    ends = cdnod(values.to_numpy(float), index, show_progress=False).G.graph
    return _from_ends(ends[:-1, :-1], list(values)), set(values.columns[ends[-1, :-1] != 0])


def conditional_test(method, x, y, given, seed=0):
    """Return the p-value of causal-learn's "kci" or "rcit"."""
    from causallearn.utils.cit import CIT

    np.random.seed(seed)  # RCIT draws its features with it
    data = np.column_stack([x, y, given])
    return CIT(data, method)(0, 1, range(2, data.shape[1]))


def falsifies(data, dag, seed):
    from dowhy.gcm.falsify import falsify_graph

    np.random.seed(seed)
    options = {"n_permutations": 20, "show_progress_bar": False, "n_jobs": 1}
    return bool(falsify_graph(dag, data, **options).falsified)


def pcmci(data, lags, test=None):
    """Return the summary graph's arrows. The default test is partial correlation, at 0.01."""
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    search = PCMCI(DataFrame(data.to_numpy(float)), test or ParCorr())
    links = search.run_pcmciplus(tau_max=lags, pc_alpha=0.01)["graph"]
    return {(data.columns[i], data.columns[j]) for i, j, _ in np.argwhere(links == "-->") if i != j}


def varlingam(data, lags):
    """Return the summary graph's arrows."""
    import lingam

    scaled = ((data - data.mean()) / data.std()).to_numpy()
    weights = lingam.VARLiNGAM(lags=lags, random_state=0).fit(scaled).adjacency_matrices_
    return set(_from_weights(np.abs(weights).sum(axis=0), list(data)).edges)


def in_time(seconds, method, *given):
    """Return what a method returns, or None if it runs out of processor time. Needs signals."""

    def stop(*_):
        raise TimeoutError

    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        return method(*given)
    except TimeoutError:
        return None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
