"""Learned policies: how they are stored, and how they run with numpy alone."""
