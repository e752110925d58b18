"""Orders for a storm that is none of the scenarios: a rule on what has been seen, fitted to simulated storms."""
