"""The constants that turn a sensor's readings into values. Internal to pipeloop."""
