"""The simulator: state arrays, dynamics and bounds, neighbours, collisions and detectors."""
