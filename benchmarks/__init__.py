"""Speed, memory and statistical checks that are too slow for the test suite. Run `python -m benchmarks --help`."""
