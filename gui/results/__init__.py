"""Plots, strip charts and tables on the screen."""
