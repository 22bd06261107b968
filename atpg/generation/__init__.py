"""Test generation."""
