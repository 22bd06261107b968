"""Scan insertion, and test generation for partial scan."""
