"""Speed, memory and statistical checks that take too long for the tests. Run `python -m benchmarks`."""
