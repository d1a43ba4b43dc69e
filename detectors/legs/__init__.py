"""Leg movements and their periodic series."""
