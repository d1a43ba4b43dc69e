"""A made-up night for the demo, the tests and the benchmarks. It is no evidence of accuracy."""
