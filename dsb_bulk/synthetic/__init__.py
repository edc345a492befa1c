"""Seeded synthetic DSB data, for demonstrations, tests and benchmarks."""
