"""Forms and cards that several pages share."""
