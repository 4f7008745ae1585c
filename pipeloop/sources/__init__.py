"""From a run, a table or arrays to sweeps of points. Internal."""
