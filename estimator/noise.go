package estimator

import (
	"math"
	"slices"

	"backcalc/engine"
"backcalc/internal/vec"
)

// How far the plant strays from its model, as random walks: shares of each
// concentration per square root of a day.
var (
	solubleNoise = tune("sol", 0.05)   // each soluble by itself
	speciesNoise = tune("spec", 0.01) // one particulate in every unit at once
	solidsNoise  = tune("solids", 0.01)
	// stormNoise is added to solidsNoise for each unit of dilution, as the settler takes up sludge.
	stormNoise = tune("storm", 0.2)
)

// family is the elements that move together: one particulate in every unit.
type family []int

func (e *Estimator) findFamilies() {
	var names []string
	for i, el := range e.tangent.Elements {
		if !el.Particulate {
			continue
		}
		k := slices.Index(names, el.State)
		if k < 0 {
			k, names, e.families = len(names), append(names, el.State), append(e.families, nil)
		}
		e.families[k], e.solids = append(e.families[k], i), append(e.solids, i)
	}
}

// addScaling adds the variance of a common factor on a family's concentrations in x.
func (e *Estimator) addScaling(b belief, x engine.State, members family, variance float64) {
	for _, i := range members {
		xi := variance * x[e.tangent.Elements[i].Index]
		for _, j := range members {
			b.Cov[i*e.n+j] += xi * x[e.tangent.Elements[j].Index]
		}
	}
}

// addScatter adds independent relative variance to the solubles, and a common one to each family.
func (e *Estimator) addScatter(b belief, x engine.State, soluble, species float64) {
	for i, el := range e.tangent.Elements {
		if !el.Particulate {
			b.Cov[i*(e.n+1)] += soluble * square(x[el.Index]+smallConcentration/5)
		}
	}
	for _, members := range e.families {
		e.addScaling(b, x, members, species)
	}
}

func (e *Estimator) addPlantNoise(st *step) {
	dt := days(e.Setup.Step)
	e.addScatter(st.before, st.X, square(solubleNoise)*dt, square(speciesNoise)*dt)
	e.addScaling(st.before, st.X, e.solids, square(solidsNoise-stormNoise*st.Forecast.Dilution)*dt)
}

// origin is a steady state to start from, and how its elements depend on the logarithm of each unknown.
type origin struct {
	x      engine.State
	slopes [][]float64
}

func (e *Estimator) findOrigin(u []float64) (origin, error) {
	const nudge = 0.1
	x, err := e.sys.Steady(u)
	if err != nil {
		return origin{}, err
	}
	o := origin{x, matrix(len(e.unknowns), e.elements)}
	for i, at := range e.unknowns {
		more := slices.Clone(u)
		more[at] *= math.Exp(nudge)
		y, err := e.sys.Steady(more)
		if err != nil {
			return origin{}, err
		}
		for k, el := range e.tangent.Elements {
			o.slopes[i][k] = (y[el.Index] - x[el.Index]) / nudge
		}
	}
	return o, nil
}

var initSpecies = tune("ispec", 0.03)

// startFrom sets the belief for a plant of which nothing is known yet. A stronger
// influent than typical would have grown more sludge, so the two are correlated.
func (e *Estimator) startFrom(o origin) {
	b, m := e.newBelief(), len(e.unknowns)
	copy(b.Mean, e.rest)
	along := matrix(m, e.n)
	for k, el := range e.tangent.Elements {
		b.Mean[k] = o.x[el.Index]
	}
	for i := range m {
		vec.AddScaled(along[i][:e.elements], tune("ilink", 1), o.slopes[i])
		along[i][e.stateOf(i, level)] = 1
	}
	for i := range m {
		for j := range m {
			for r, a := range along[i] {
				for c, v := range along[j] {
					b.Cov[r*e.n+c] += e.stationary(level, i, j) * a * v
				}
			}
			for _, which := range []int{wander, dilutes} {
				b.Cov[e.stateOf(i, which)*e.n+e.stateOf(j, which)] = e.stationary(which, i, j)
			}
		}
	}
	e.addScatter(b, o.x, square(0.3), square(initSpecies))
	e.Arrival, e.Carried = b, slices.Clone(o.x)
}
