"""The whole pipeline under a simulated fleet. `python -m benchmarks.load --help` lists the scenarios."""
