"""Speed measurements, each a ratio between two timings of the same run."""
