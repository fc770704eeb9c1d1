"""The local runtime: a run on this machine, without Ray."""
