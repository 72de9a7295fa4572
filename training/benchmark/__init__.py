"""The benchmark: policies against the FDA-MPC, on the very same traffic."""
