"""Sensors that speak a format of their own, turned into samples."""
