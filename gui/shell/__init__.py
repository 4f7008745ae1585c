"""The main window, and what is always in view around its pages."""
