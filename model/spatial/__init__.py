"""The economy of Lagakos, Mobarak and Waugh's appendix, with any number of locations."""
