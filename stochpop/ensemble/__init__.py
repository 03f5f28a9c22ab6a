"""Many paths: blocks, workers, statistics, comparisons and sweeps."""
