"""The commands behind the figures in docs/drag.md. Run each as `python -m evaluation.NAME`."""
