"""The costs of any orders in many simulated storms, by point queues that are fitted to the equilibrium."""
