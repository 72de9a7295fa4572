"""Pictures of the traffic."""
