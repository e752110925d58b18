"""A solve from start to finish. `pipeline.py` reads from top to bottom."""
