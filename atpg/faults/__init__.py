"""Stuck-at faults: their numbers, names, classes and lists."""
