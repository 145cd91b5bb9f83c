"""The search that proposes an order of the nodes, and their parents."""
