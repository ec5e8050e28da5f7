"""Roads: the graph, bridges on it, detours and loss. Knows durations, not fragility."""
