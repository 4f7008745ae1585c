"""Drivers and the simulated plant. Internal to pipeloop."""
