"""How a run behaves on many workers, and when they fail."""
