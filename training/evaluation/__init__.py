"""Driving a policy through a scenario, and measuring how it went."""
