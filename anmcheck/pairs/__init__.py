"""One direction's test, the verdict on a pair, its score, and batches of pairs."""
