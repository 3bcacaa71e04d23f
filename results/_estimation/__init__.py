"""Estimation from a configuration: setting it up, running it, and reporting on it."""
