"""Speed and memory, measured beside the baseline. `make bench` runs them all."""
