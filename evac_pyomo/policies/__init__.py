"""Policies: each gives orders from what has been seen of a storm."""
