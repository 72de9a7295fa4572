"""Searching for the MPC's best constants."""
