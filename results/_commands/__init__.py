"""The commands that work for any model, and the files that they read."""
