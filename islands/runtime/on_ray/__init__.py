"""The Ray runtime: actors, workers and recovery. The only code that imports ray."""
