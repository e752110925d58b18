"""Roads: the graph, its routes, and GMNS and TNTP files."""
