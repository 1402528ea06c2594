"""How accurate the variances are, and how often the bands cover. Run `python -m accuracy`."""
