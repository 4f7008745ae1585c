"""The Viscometer and Bench pages."""
