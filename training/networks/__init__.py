"""The networks on torch, and their way to and from policy folders and Stable-Baselines3."""
