"""Finds the UPI of a trade that has no identifier.

`blotters` reads trades, and `answers` is where to start: it translates them with the firm's mapping and gives each its
outcome. `requests` makes the DSB request of a trade and finds its UPI, and `swaptions` does so in two steps.
"""
