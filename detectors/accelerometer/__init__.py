"""From raw acceleration to counts and timed movements.

Each limb's readings pass through `grid` (even steps, holes), `filters` (no gravity),
`vibration` (what is background) and `measures` (counts, movements), which asks `lifts` for the
movements that went out with gravity. `front_end` drives them.
"""
