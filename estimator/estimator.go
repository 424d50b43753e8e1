package estimator

import (
	"fmt"
	"math"
	"slices"
	"time"

	"backcalc/engine"
)

// Estimator is a moving-horizon estimator of one plant's influent. The same calls
// give the same bits. It is not safe for concurrent use.
type Estimator struct {
	*plant
	memory

	tangent     *engine.Tangent
	sources     []source
	noisy       []int // the drivers whose noise is a state of the filter
	families    []family
	solids      family
	aerated     bool
	typicalFlow float64
	typical     *origin // the steady state under typical inputs, once needed

	// The sizes of ξ and θ, the plant's part of ξ, and where the drivers' noise and the probes' zeros start.
	n, q, elements, noiseAt, zerosAt int
	// Each state but the plant's goes from v to rest + decay (v − rest) in a step.
	decay, rest []float64

	identity          []int32
	work              belief
	scratch, from, to []float64
	seen              []engine.Observation
	spare             *step
}

// memory is all that an estimator has learned: the checkpoint.
type memory struct {
	// Started is when it last started from nothing, and Next the start of the step that closes next.
	Started, Next time.Time
	Steps         []*step
	// Arrival is the belief at the start of the oldest open step, and Carried the
	// whole plant then. They are empty until the first step closes.
	Arrival belief
	Carried engine.State

	Tracks    []track
	Paces     []pace      // of the probes, then the drivers
	LastSound []time.Time // of each probe, before the open steps
	Misfit    float64     // likewise

	Habits    habits
	Trust     trust
	History   []past
	UsualBias [][]float64 // of each quantity, by θ
	Samples   []Sample    // waiting for their steps to become final
}

// tolerance is the integrator's; it keeps the model's error below a probe's noise.
const tolerance = 3e-3

// New returns an estimator whose first step contains start.
func New(setup Setup, start time.Time) (*Estimator, error) {
	e, err := build(setup)
	if err != nil {
		return nil, err
	}
	// A plant that cannot settle is refused now, not at the first step.
	o, err := e.findOrigin(e.sys.Typical())
	if err != nil {
		return nil, err
	}
	e.typical = &o
	start = start.UTC().Truncate(setup.Step)
	e.memory = memory{
		Started: start, Next: start, Misfit: 1,
		Tracks: make([]track, len(e.Drivers)), LastSound: make([]time.Time, len(e.Probes)),
		Habits: e.newHabits(), Trust: e.newTrust(start), UsualBias: matrix(quantities, e.q),
	}
	for _, p := range e.Probes {
		e.Paces = append(e.Paces, pace{Spacing: p.Interval})
	}
	for _, d := range e.Drivers {
		e.Paces = append(e.Paces, pace{Spacing: d.Interval})
	}
	return e, nil
}

// build makes everything that follows from the setup alone.
func build(setup Setup) (*Estimator, error) {
	p, err := newPlant(setup)
	if err != nil {
		return nil, err
	}
	e := &Estimator{plant: p}
	e.sys.Tolerance = tolerance
	var directions []engine.Direction
	for _, u := range e.Unknowns {
		directions = append(directions, engine.Direction{Input: u.Input})
	}
	for d, at := range e.drivers {
		if at != e.temperature {
			e.noisy, directions = append(e.noisy, d), append(directions, engine.Direction{Input: e.Drivers[d].Signal})
		}
	}
	// What is published must be simulated too, whether or not a probe sees it.
	wanted := slices.Clone(e.probes)
	for _, g := range e.gauges[quantities+1:] {
		if g.IsConcentration() {
			wanted = append(wanted, g)
		}
	}
	if e.tangent, err = e.sys.NewTangent(wanted, append(directions, e.listSources()...)); err != nil {
		return nil, err
	}
	e.elements, e.q = len(e.tangent.Elements), len(e.sources)
	e.noiseAt = e.stateOf(len(e.unknowns), 0)
	e.zerosAt = e.noiseAt + len(e.noisy)
	e.n = e.zerosAt + len(e.Probes)
	e.decay, e.rest, e.scratch, e.work = make([]float64, e.n), make([]float64, e.n), make([]float64, e.n), e.newBelief()
	for i := range int32(e.n) {
		e.identity = append(e.identity, i)
	}
	e.setInfluentDynamics()
	for p := range e.Probes {
		e.decay[e.zerosAt+p] = math.Exp(-days(setup.Step) / levelTime)
	}
	e.findFamilies()
	g := e.gauge(e.sys.NewState(), e.sys.Typical())
	e.typicalFlow, e.aerated = g.flow, slices.ContainsFunc(g.tanks, func(t [tankGauges]float64) bool { return t[tankKLa] > 0 })
	return e, nil
}

// End returns the end of the step that closes next.
func (e *Estimator) End() time.Time { return e.Next.Add(e.Setup.Step) }

// Open returns the start of the oldest step that is not final. Earlier readings come too late.
func (e *Estimator) Open() time.Time {
	if len(e.Steps) == 0 {
		return e.Next
	}
	return e.Steps[0].Start
}

// Step closes one step. It takes the readings not passed before, and passes over
// any that are not finite or lie outside [Estimator.Open] to [Estimator.End].
// Samples may be of any time. It never fails: after a numerical failure it says
// so in the estimates and starts afresh.
func (e *Estimator) Step(readings []Reading, samples []Sample) Result {
	var res Result
	for _, s := range samples {
		if s.Start = s.Start.UTC(); s.Start.After(e.Next.Add(MaxSampleAge)) {
			res.Notes = append(res.Notes, fmt.Sprintf("the %s sample of %s was not used: it lies in the future; check the date", s.Analyte, s.Start.Format(time.RFC3339)))
		} else {
			e.Samples = append(e.Samples, s)
		}
	}
	e.anchor(&res)
	st := e.open()
	e.take(readings)
	e.prepare(st)
	last := len(e.Steps) - 1
	err := e.solve()
	if err == nil {
		if st.Live = e.publish(last, e.view(last), false); !st.Live.finite() {
			err = errNotFinite
		}
	}
	if err != nil {
		e.fail(&res, err)
		return res
	}
	res.Live = st.Live
	e.report(&res, readings)
	if len(e.Steps) == int(e.Window/e.Setup.Step) {
		e.retire(&res)
	}
	e.moveOn()
	return res
}

func (e *Estimator) moveOn() {
	e.Next = e.End()
	e.age()
	for d := range e.Tracks {
		e.Tracks[d] = e.Tracks[d].from(e.Open())
	}
}

// Flush makes the open steps final, as at the end of a record.
func (e *Estimator) Flush() Result {
	var res Result
	for len(e.Steps) > 0 {
		e.retire(&res)
	}
	e.anchor(&res)
	return res
}

// open appends the next step, with the storage of one that has left.
func (e *Estimator) open() *step {
	st := &step{Start: e.Next, Surprise: 1, stale: true}
	if old := e.spare; old != nil {
		st.end, st.origin, st.transition, st.push, st.rows = old.end, old.origin, old.transition, old.push, old.rows
		st.before, st.after, st.smoothed, st.adjoint = old.before, old.after, old.smoothed, old.adjoint
	}
	e.Steps, e.spare = append(e.Steps, st), nil
	return st
}

// stepOf returns the open step that contains t, or nil.
func (e *Estimator) stepOf(t time.Time) *step {
	if t.Before(e.Open()) || !t.Before(e.End()) {
		return nil
	}
	return e.Steps[t.Sub(e.Open())/e.Setup.Step]
}

func (p *plant) probeOf(signal string) int {
	return slices.IndexFunc(p.Probes, func(o Probe) bool { return o.Signal == signal })
}

func (p *plant) driverOf(signal string) int {
	return slices.IndexFunc(p.Drivers, func(o Driver) bool { return o.Signal == signal })
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func (e *Estimator) take(readings []Reading) {
	readings = slices.Clone(readings)
	slices.SortStableFunc(readings, func(a, b Reading) int { return a.Time.Compare(b.Time) })
	for _, r := range readings {
		r.Time = r.Time.UTC()
		st := e.stepOf(r.Time)
		if st == nil || !finite(r.Value) {
			continue
		}
		if p := e.probeOf(r.Signal); p >= 0 {
			st.put(reading{p, r.Time, r.Value, r.Rejected, 1})
			e.Paces[p].saw(r.Time)
		} else if d := e.driverOf(r.Signal); d >= 0 {
			e.Tracks[d] = e.Tracks[d].with(r)
			e.Paces[len(e.Probes)+d].saw(r.Time)
		}
	}
	for _, st := range e.Steps {
		if knots := e.knots(e.Tracks, st.Start); !e.sameKnots(knots, st.Knots) {
			st.Knots, st.stale = knots, true
		}
	}
}

// prepare gives the newest step its forecast, and a first point to linearise about.
func (e *Estimator) prepare(st *step) {
	if e.Carried == nil {
		e.startFrom(e.firstOrigin(st))
	}
	arriving, carried := e.Arrival, e.Carried
	if k := len(e.Steps) - 2; k >= 0 {
		arriving, carried = e.Steps[k].after, e.Steps[k].end
	}
	st.Forecast, st.Aeration = e.forecast(st, arriving.Mean), e.aerationAt(st.Start)
	st.X = slices.Clone(carried)
	e.correct(st.X, carried, arriving.Mean)
	for i := range e.unknowns {
		st.Swing = append(st.Swing, clip(e.swing(st, i, arriving.Mean), widestSwing))
		st.U = append(st.U, e.unknown(st, i, arriving.Mean))
	}
	for _, d := range e.noisy {
		// A held value is a guess.
		share := max(0.003, e.Drivers[d].RelativeNoise)
		if e.driverLost(d, e.End()) {
			share = 0.5
		}
		st.DriverNoise = append(st.DriverNoise, share*e.Plant.Inputs[e.drivers[d]].Typical)
	}
}

// firstOrigin is the steady state at today's temperature, which unlike today's
// flow is also that of the last weeks; or, failing that, the typical one.
func (e *Estimator) firstOrigin(st *step) origin {
	u := e.sys.Typical()
	e.sys.Aeration = 1
	if e.temperature >= 0 && math.Abs(st.Knots[0].U[e.temperature]-u[e.temperature]) > 1 {
		u[e.temperature] = st.Knots[0].U[e.temperature]
		if o, err := e.findOrigin(u); err == nil {
			return o
		}
	}
	if e.typical == nil {
		o, _ := e.findOrigin(e.sys.Typical()) // New found it for this same setup
		e.typical = &o
	}
	return *e.typical
}

// report adds the first fits of the readings just passed.
func (e *Estimator) report(res *Result, readings []Reading) {
	for _, r := range readings {
		st, p := e.stepOf(r.Time), e.probeOf(r.Signal)
		if st == nil || p < 0 {
			continue
		}
		if i, found := st.find(p, r.Time); found {
			res.Fits = append(res.Fits, e.fit(st, i))
		}
	}
	for p, probe := range e.Probes {
		if e.disagrees(p) {
			res.Disagreeing = append(res.Disagreeing, probe.Signal)
		}
	}
}
