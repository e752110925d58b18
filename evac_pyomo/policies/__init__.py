"""Policies: each is fitted to a sample of storms, and gives orders from what has been seen of another."""
