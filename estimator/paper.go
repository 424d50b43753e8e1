package estimator

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/optimize"

	"backcalc/engine"
)

// Paper is the method of Nguyen et al. (2019), kept as a baseline: the influent is
// constant for an hour, and a bounded simplex search fits each hour by itself,
// from the state that the last one left. It has no prior, so it gives no band.
//
// As in the paper, the reading at an hour's end belongs to that hour. So each
// Step gives the estimate of the hour before, as final, and no live one.
type Paper struct {
	plant    *plant
	next     time.Time
	started  bool
	x        engine.State
	last     []float64 // the unknowns, as shares of their bounds
	tracks   []track
	readings []Reading // of probes, from the hour that waits on
}

// The paper's stopping rule.
const (
	paperIterations = 200
	paperTolerance  = 1e-6
)

// NewPaper returns the baseline for a plant; it ignores the setup's Step and Window.
func NewPaper(setup Setup, start time.Time) (*Paper, error) {
	setup.Step, setup.Window = time.Hour, time.Hour
	p, err := newPlant(setup)
	if err != nil {
		return nil, err
	}
	m := &Paper{plant: p, next: start.UTC().Truncate(time.Hour), tracks: make([]track, len(p.Drivers))}
	for i, at := range p.unknowns {
		m.last = append(m.last, p.Plant.Inputs[at].Typical/p.Unknowns[i].Most)
	}
	m.x, err = p.sys.Steady(p.sys.Typical())
	return m, err
}

// End is as for [Estimator.End].
func (m *Paper) End() time.Time { return m.next.Add(time.Hour) }

// Open is as for [Estimator.Open].
func (m *Paper) Open() time.Time {
	if m.started {
		return m.next.Add(-time.Hour)
	}
	return m.next
}

// Step is as for [Estimator.Step]. Samples are ignored.
func (m *Paper) Step(readings []Reading, _ []Sample) Result {
	for _, r := range readings {
		if r.Time.Before(m.Open()) || !r.Time.Before(m.End()) || !finite(r.Value) {
			continue
		}
		if d := m.plant.driverOf(r.Signal); d >= 0 {
			m.tracks[d] = m.tracks[d].with(r)
			continue
		}
		m.readings = slices.DeleteFunc(m.readings, func(o Reading) bool { return o.Signal == r.Signal && o.Time.Equal(r.Time) })
		if p := m.plant.probeOf(r.Signal); p >= 0 && !r.Rejected && !m.plant.Probes[p].Withheld {
			m.readings = append(m.readings, r)
		}
	}
	res := m.Flush()
	m.started, m.next = true, m.End()
	return res
}

// Flush gives the hour that waits.
func (m *Paper) Flush() Result {
	if !m.started {
		return Result{}
	}
	start := m.Open()
	var due []Reading
	m.readings = slices.DeleteFunc(m.readings, func(r Reading) bool {
		if r.Time.After(start) && !r.Time.After(m.next) {
			due = append(due, r)
		}
		return !r.Time.After(m.next)
	})
	slices.SortStableFunc(due, func(a, b Reading) int { return a.Time.Compare(b.Time) })
	reasons := []Reason{NoData, NoPrior}
	if len(due) > 0 {
		reasons = reasons[1:]
		m.search(start, due)
	}
	x, u, misfit := m.run(start, due, m.last)
	if finite(misfit) {
		m.x = x
	} else {
		reasons = []Reason{NumericalFailure, NoPrior}
	}
	est := m.plant.describe(start, m.plant.gauge(m.x, u))
	est.Final, est.Quality, est.Reasons = true, Degraded, reasons
	if len(reasons) > 1 {
		est.Quality = Bad
	}
	for d := range m.tracks {
		m.tracks[d] = m.tracks[d].from(m.next)
	}
	m.started = false
	return Result{Final: []Estimate{est}}
}

func (m *Paper) search(start time.Time, due []Reading) {
	bounded := func(shares []float64) (inside []float64, excess float64) {
		for _, s := range shares {
			inside = append(inside, min(max(s, 0), 1))
			excess += square(s - inside[len(inside)-1])
		}
		return inside, excess
	}
	problem := optimize.Problem{Func: func(shares []float64) float64 {
		inside, excess := bounded(shares)
		_, _, misfit := m.run(start, due, inside)
		return (misfit + 1) * (1 + excess)
	}}
	settings := &optimize.Settings{
		MajorIterations: paperIterations,
		Converger:       &optimize.FunctionConverge{Relative: paperTolerance, Iterations: 15},
	}
	if best, err := optimize.Minimize(problem, m.last, settings, &optimize.NelderMead{SimplexSize: 0.1}); err == nil {
		m.last, _ = bounded(best.X)
	}
}

// run simulates the hour, and returns its end, its mean inputs and the sum of squared normalised residuals.
func (m *Paper) run(start time.Time, due []Reading, shares []float64) (x engine.State, mean []float64, misfit float64) {
	p := m.plant
	knots := p.knots(m.tracks, start)
	for _, k := range knots {
		for i, at := range p.unknowns {
			k.U[at] = shares[i] * p.Unknowns[i].Most
		}
	}
	x, mean = slices.Clone(m.x), meanInputs(knots)
	now, value := knots[0], make([]float64, 1)
	advance := func(to knot) bool {
		err := p.sys.Advance(x, now.U, to.U, to.At-now.At)
		now = to
		return err == nil
	}
	for _, next := range knots[1:] {
		for ; len(due) > 0 && days(due[0].Time.Sub(start)) <= next.At; due = due[1:] {
			if at := days(due[0].Time.Sub(start)); at > now.At && !advance(between(now, next, at)) {
				return x, mean, math.Inf(1)
			}
			i := p.probeOf(due[0].Signal)
			p.sys.Read(value, p.probes[i:i+1], x, now.U)
			misfit += square(due[0].Value-value[0]) / (square(p.Probes[i].Noise) + square(p.Probes[i].RelativeNoise*due[0].Value))
		}
		if !advance(next) {
			return x, mean, math.Inf(1)
		}
	}
	return x, mean, misfit
}

func between(a, b knot, at float64) knot {
	k := knot{at, slices.Clone(a.U)}
	for i := range k.U {
		k.U[i] += (b.U[i] - a.U[i]) * (at - a.At) / (b.At - a.At)
	}
	return k
}
