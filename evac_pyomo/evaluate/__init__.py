"""Experiments: backtests, replays, hindcasts, cross-validation and sweeps."""
