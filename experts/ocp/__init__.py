"""The optimal control problem of one or more vehicles, and the feasible direction algorithm."""
