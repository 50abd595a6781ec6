"""Test problems and data that several notebooks share."""
