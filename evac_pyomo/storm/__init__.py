"""Tracks, ensembles, and the clustering of tracks into a tree."""
