"""The workflows behind the `lanefree` command: runs, benchmarks, datasets and training."""
