"""Scoring the models on measured density, and showing the result as tables and plots."""
