"""What a user has changed in the Pyomo models: noticing it, reading it, and optimising under it."""
