# Draws the manual's figures, all but accuracy.png, which comes from a benchmark.
set -e
stochpop compare predator-prey --paths 10000 --seed 1 --plot compare.png
stochpop sweep predator-prey --over size=1000:1e6:10:log --until 5 --seed 1 --plot sizes.png
stochpop extinction competition --scenario founder-control --size 100 --seed 1 --plot extinction.png
stochpop distribution schlogl --paths 5000 --seed 1 --plot distribution.png
stochpop portrait rosenzweig-macarthur --size 2000 --paths 2 --seed 1 --plot plane.png
stochpop portrait predator-two-preys --scenario bistable --plot space.png
stochpop portrait predator-prey-competition --axes t,x,y --plot integral.png
stochpop bifurcation predator-two-preys --scenario limit-cycle --over a1=15:17 --plot bifurcation.png
stochpop control harvest --plot control.png
stochpop fit predator-prey-competition --data seitkulova-table-2 --plot fit.png
sed -n '/^```toml warren/,/^```$/{/```/!p}' ../tutorial.md > warren.toml
stochpop compare warren.toml --method exact --seed 1 --plot warren.png
rm warren.toml
