"""Samples in, events out. Pure and incremental: no I/O, no clock, no asyncio."""
