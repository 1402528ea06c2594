"""Many data sets and joint fits, beside loops over their peers."""
