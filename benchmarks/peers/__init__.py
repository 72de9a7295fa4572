"""The simulators that we are measured against. Each is imported only when its turn comes."""
