"""Outside programs: their input files, their processes, and the folders they leave."""
