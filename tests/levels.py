"""One bound for every test of a false-rejection rate."""

SEEDS = range(150)


def holds_level(rejections):
    """A true rate of 5% passes 99 times in 100; one of 14% passes 6 times, and 27% never."""
    rejections = list(rejections)
    assert len(rejections) == len(SEEDS)
    return sum(rejections) <= 14
