"""Small batches that several test modules share."""

from anmcheck import simulate

SAMPLES = [simulate.causal_arrow(seed=seed) for seed in range(12)]
PAIRS = {f"p{number}": (sample.x, sample.y) for number, sample in enumerate(SAMPLES)}
FEW = dict(list(PAIRS.items())[:3])
