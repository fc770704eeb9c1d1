#!/bin/sh
# Five rounds of eight samples. In a real campaign, days pass between each ask and its tell.
set -eu
here=$(dirname "$0")
for round in 1 2 3 4 5; do
  islands ask runs/coating --run-file "$here/run.toml" --count 8 >"trials-$round.csv"
  python "$here/laboratory.py" <"trials-$round.csv" >"results-$round.csv"
  islands tell runs/coating "results-$round.csv"
done
