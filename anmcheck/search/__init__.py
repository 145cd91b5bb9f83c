"""The search that proposes parents, and the test of whether two nodes are joined."""
