# Draws the manual's figures, all but accuracy.png, which comes from a benchmark.
set -e
stochpop compare predator-prey --paths 10000 --seed 1 --plot compare.png
stochpop sweep predator-prey --over size=1000:1e6:10:log --until 5 --seed 1 --plot sizes.png
stochpop extinction competition --scenario founder-control --size 100 --seed 1 --plot extinction.png
stochpop distribution schlogl --paths 5000 --seed 1 --plot distribution.png
