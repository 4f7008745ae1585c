"""From sources and settings to answers, by one rule for every front end. Internal."""
