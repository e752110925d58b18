"""From a forecast to a plan, with its scores out of sample."""
