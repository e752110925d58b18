"""What orders cost: by the traffic equilibrium, or by the surrogate that is fitted to it."""
