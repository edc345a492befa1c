"""Makes seeded synthetic DSB data, for demonstrations, tests and benchmarks.

Start at `files`, which has the command `sample`. `book` makes its valid instruments, from values that `market` draws.
One seed gives one file, so the order of the random draws matters.
"""
