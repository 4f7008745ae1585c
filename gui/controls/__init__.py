"""Small widgets, their colours, and boxes for quantities."""
