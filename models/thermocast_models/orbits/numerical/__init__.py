"""Precise orbits: the forces, their integration, and the fit to a receiver's fixes.

Inside this package a state is in EME2000, in km and km/s, unless its name says otherwise.
"""
