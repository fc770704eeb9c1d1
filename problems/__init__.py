"""What is optimised: variables, problems, outside programs and benchmarks. Internal."""
