"""The arguments of the public functions, each declared once. Internal."""
