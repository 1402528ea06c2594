"""Turns a model and its points into a native curve: compiled, traced or called back."""
