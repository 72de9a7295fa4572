"""From the runs of a benchmark to figures with intervals, and to who won."""
