"""Time series that other loggers wrote."""
