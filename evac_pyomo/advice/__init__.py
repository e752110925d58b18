"""Live advice: what a stored plan or policy says to do, given the storm so far."""
