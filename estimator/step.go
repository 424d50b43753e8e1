package estimator

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"backcalc/engine"
)

// step is one open step. Its exported fields go into the checkpoint; the rest
// follow from them, to the bit.
type step struct {
	Start    time.Time
	Knots    []knot
	Readings []reading // in order of time
	Forecast forecast

	// The point about which the model is linearised.
	X        engine.State // at Start
	U        []float64    // the unknowns
	Swing    []float64    // and the exponent in the prior of each
	Aeration float64      // logarithm of the aeration efficiency

	// Surprise widens the influent's change into this step; it is 1 or more.
	Surprise float64
	// DriverNoise is the standard deviation of each noisy driver's mean.
	DriverNoise []float64
	// Live is kept to stand in for the final estimate after a numerical failure.
	Live Estimate

	stale bool // the linearisation no longer matches the fields above
	end   engine.State
	// The elements at the step's end are origin + transition ξ + push θ, for filter
	// state ξ and calibration errors θ.
	origin, transition, push []float64
	rows                     []row // one for each reading

	before, after belief // at Start, without the step's readings; at the end, with them
	smoothed      []float64
	adjoint       []float64 // λ: smoothed = before.Mean + before.Cov λ
}

// reading is one probe reading in a step.
type reading struct {
	Probe    int
	Time     time.Time
	Value    float64
	Rejected bool
	// Inflation multiplies its variance: the robust loss, as reweighted least squares.
	Inflation float64
}

// row is a reading's linear model, origin + h·ξ + push·θ, and its part in the filter.
type row struct {
	origin   float64
	h, push  []float64
	variance float64 // before Inflation; zero for a reading that is not used

	gain       []float64
	innovation float64
	spread     float64   // the innovation's variance
	leak       []float64 // how θ shows in the innovation
	fit        float64   // under the smoothed state
}

// find returns where a probe's reading at t is, or belongs.
func (st *step) find(probe int, t time.Time) (int, bool) {
	return slices.BinarySearchFunc(st.Readings, t, func(r reading, t time.Time) int {
		return cmp.Or(r.Time.Compare(t), r.Probe-probe)
	})
}

func (st *step) put(r reading) {
	if i, found := st.find(r.Probe, r.Time); found {
		st.Readings[i] = r
	} else {
		st.Readings = slices.Insert(st.Readings, i, r)
	}
	st.stale = true
}

// inputs fills in the unknowns of an input vector.
func (e *Estimator) inputs(u, unknowns []float64) []float64 {
	for i, at := range e.unknowns {
		u[at] = unknowns[i]
	}
	return u
}

// linearise runs the model through the step and takes its derivatives.
func (e *Estimator) linearise(st *step) error {
	e.size(st)
	seen := e.observations(st)
	e.sys.Aeration = math.Exp(st.Aeration)
	e.tangent.Reset()
	st.end = append(st.end[:0], st.X...)
	rest := seen
	for j, to := range st.Knots[1:] {
		from, due := st.Knots[j], len(rest)
		if j+2 < len(st.Knots) {
			due = sort.Search(len(rest), func(i int) bool { return rest[i].At > to.At })
		}
		for i := range rest[:due] {
			rest[i].At -= from.At
		}
		e.from, e.to = append(e.from[:0], from.U...), append(e.to[:0], to.U...)
		if err := e.tangent.Advance(st.end, e.inputs(e.from, st.U), e.inputs(e.to, st.U), to.At-from.At, rest[:due]); err != nil {
			return err
		}
		rest = rest[due:]
	}
	for i, el := range e.tangent.Elements {
		st.origin[i] = st.end[el.Index] + e.expand(st, e.tangent.Gradient(el.Index), st.transition[i*e.n:][:e.n], st.push[i*e.q:][:e.q])
	}
	counts := make([]float64, len(e.Probes))
	for _, r := range st.Readings {
		counts[r.Probe]++
	}
	for i, r := range st.Readings {
		o, probe := &st.rows[i], e.Probes[r.Probe]
		o.origin = seen[i].Value + e.expand(st, seen[i].Gradient, o.h, o.push)
		o.h[e.zerosAt+r.Probe], o.push[e.offsetOf(r.Probe)] = 1, 1
		o.variance = 0
		if !r.Rejected && !probe.Withheld {
			// A probe's errors last about a minute, so faster readings tell no more.
			crowding := max(1, counts[r.Probe]/e.Setup.Step.Minutes())
			o.variance = crowding * (square(probe.Noise) + square(probe.RelativeNoise*seen[i].Value))
		}
	}
	st.stale = false
	return nil
}

func square(v float64) float64 { return v * v }

// expand turns one of the tangent's gradients into coefficients of ξ and θ, and
// returns the constant that makes them sum to zero at the linearisation point.
func (e *Estimator) expand(st *step, gradient, h, push []float64) (constant float64) {
	clear(h)
	clear(push)
	for i, el := range e.tangent.Elements {
		h[i] = gradient[i]
		constant -= gradient[i] * st.X[el.Index]
	}
	gradient = gradient[e.elements:]
	for i, u := range st.U {
		constant += e.addUnknown(h, st, i, gradient[i]) - gradient[i]*u
	}
	gradient = gradient[len(st.U):]
	copy(h[e.noiseAt:e.zerosAt], gradient)
	copy(push, gradient[len(e.noisy):])
	return constant
}

// size gives a step its working storage.
func (e *Estimator) size(st *step) {
	if st.origin == nil {
		st.origin, st.transition, st.push = make([]float64, e.elements), make([]float64, e.elements*e.n), make([]float64, e.elements*e.q)
		st.before, st.after = e.newBelief(), e.newBelief()
		st.smoothed, st.adjoint = make([]float64, e.n), make([]float64, e.n)
	}
	st.rows = st.rows[:cap(st.rows)]
	for len(st.rows) < len(st.Readings) {
		st.rows = append(st.rows, row{})
	}
	st.rows = st.rows[:len(st.Readings)]
	for i := range st.rows {
		if o := &st.rows[i]; o.h == nil {
			o.h, o.gain, o.push, o.leak = make([]float64, e.n), make([]float64, e.n), make([]float64, e.q), make([]float64, e.q)
		}
	}
}

func (e *Estimator) observations(st *step) []engine.Observation {
	for len(e.seen) < len(st.Readings) {
		e.seen = append(e.seen, engine.Observation{Gradient: make([]float64, e.tangent.Width)})
	}
	for i, r := range st.Readings {
		e.seen[i].Probe, e.seen[i].At = r.Probe, days(r.Time.Sub(st.Start))
	}
	return e.seen[:len(st.Readings)]
}
