"""Density along a user's track, of any length and in any order of time."""
