"""The safety filter. docs/safety-filter.md states its invariant and why that holds."""
