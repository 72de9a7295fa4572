"""Event-triggered model predictive control: zones, triggers, broadcasts and emergencies."""
