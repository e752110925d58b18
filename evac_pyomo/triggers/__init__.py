"""Orders for a storm that is none of the scenarios: rules on what is seen, fitted to simulated storms."""
