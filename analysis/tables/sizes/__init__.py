"""Particle size distributions from tables."""
