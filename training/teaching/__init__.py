"""What datasets and training share: teachers that label, and disturbances. None needs torch."""
