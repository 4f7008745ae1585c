"""The program on the desktop: its icon, its shortcuts and the libraries that it needs."""
