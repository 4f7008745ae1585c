"""Speed, memory and long series of faults. Run them with `python -m benchmarks`."""
