package estimator

import (
	"math"
	"slices"

	"backcalc/engine"
)

// How far the plant strays from its model, as random walks: shares of each
// concentration per square root of a day.
const (
	solubleNoise = 0.05 // each soluble by itself
	// stormNoise is added to the solids' for each unit of dilution, as the settler takes up sludge.
	stormNoise = 0.2
)

// freedom is how far the sludge may differ from what the estimated influent would grow.
type freedom struct {
	start float64 // share of each particulate, at first
	drift float64 // and per square root of a day: of each, and of all together
}

// With no more probes than unknowns, some influent explains any sludge, so freedom
// would only let the two wander together. Spare probes can check the sludge.
var (
	checkedSludge   = freedom{0.15, 0.05}
	uncheckedSludge = freedom{0.03, 0.01}
)

func (e *Estimator) sludgeFreedom() freedom {
	spare := -len(e.unknowns)
	for _, p := range e.Probes {
		if !p.Withheld {
			spare++
		}
	}
	if spare > 0 {
		return checkedSludge
	}
	return uncheckedSludge
}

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
	dt, drift := days(e.Setup.Step), e.sludgeFreedom().drift
	e.addScatter(st.before, st.X, square(solubleNoise)*dt, square(drift)*dt)
	e.addScaling(st.before, st.X, e.solids, square(drift-stormNoise*st.Forecast.Dilution)*dt)
	e.addZeroNoise(st.before, 1-square(e.decay[e.zerosAt]))
}

// zeroShare is how much of a probe's stated uncertainty the filter may take up.
// With all of it, weaker and less sure signs in the dynamics would decide instead.
const zeroShare = 0.15

// addZeroNoise adds a share of the variance of each probe's zero. Where probes
// check each other, a filter that took their zeros for exact would turn a small
// disagreement into a large change of influent. A zero enters linearly and is as
// slow as the level, so where nothing checks it, it stays put.
func (e *Estimator) addZeroNoise(b belief, share float64) {
	for p, probe := range e.Probes {
		b.Cov[(e.zerosAt+p)*(e.n+1)] += share * square(zeroShare*probe.Offset.Uncertainty)
	}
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
		copy(along[i], o.slopes[i])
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
	e.addScatter(b, o.x, square(0.3), square(e.sludgeFreedom().start))
	e.addZeroNoise(b, 1)
	e.Arrival, e.Carried = b, slices.Clone(o.x)
}
