"""The monitor's web server: the live page, the nights, and samples in by HTTP."""
