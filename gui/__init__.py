"""The window: Qt pages and plots. Internal to pipeloop."""
