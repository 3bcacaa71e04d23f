"""Searches of the unit box. Nothing here is public; see `smm.estimate`."""
