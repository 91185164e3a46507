"""Coverage-guided fuzzing of every parser. It runs outside CI."""
