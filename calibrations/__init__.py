"""Calibration procedures, their records, and the constants that runs apply. Internal to pipeloop."""
