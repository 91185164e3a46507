"""Fitting the models to measurements, and scoring them on storms that they did not see."""
