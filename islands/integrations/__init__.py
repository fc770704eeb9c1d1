"""Ray Tune and Optuna. Each module needs its own library, and is a thin layer over `Study`."""
