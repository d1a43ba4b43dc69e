"""From raw acceleration to counts and timed movements.

`front_end` is the way in. Readings stay in `waiting` until no earlier one is expected. Each limb's
`chain` then takes them through `grid` (even steps, holes), `filters` (no gravity), `vibration`
(what is background) and `measures` (counts, movements), which asks `lifts` for the movements that
went out with gravity.
"""
