"""Run files and the `islands` command."""
