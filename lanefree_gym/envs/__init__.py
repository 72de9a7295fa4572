"""The standard interfaces: thin adapters on `Simulation`."""
