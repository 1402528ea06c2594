"""Turns arguments as people have them into what the extension takes, or says what is wrong."""
