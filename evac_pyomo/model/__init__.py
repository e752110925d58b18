"""The problem, its rules and deadlines, its Pyomo model, and users' changes to that."""
