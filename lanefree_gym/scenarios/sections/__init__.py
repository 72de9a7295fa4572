"""The sections of a scenario, by subject. `settings.py` gathers their names."""
