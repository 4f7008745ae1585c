"""The readers of users' tables: of curves, logs and sizes, over one core."""
