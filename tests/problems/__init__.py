"""Models and data with known answers, for tests and benchmarks. Nothing here imports cubafit."""
