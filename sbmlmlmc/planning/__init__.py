"""Chooses the levels: the graph, its edges, and Dijkstra's search."""
