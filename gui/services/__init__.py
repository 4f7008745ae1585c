"""What every page works with: background work, messages, edits and the link to the recorder."""
