"""Records what a function does to its parameters. Start at symbol.py."""
