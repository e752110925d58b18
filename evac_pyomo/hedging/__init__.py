"""All that touches mpi-sppy: the hub, its extension and stopping rules, tree nodes and flags."""
