package estimator

import (
	"math"
	"slices"
	"time"

	"backcalc/internal/vec"
)

// The prior on the influent. The logarithm of each unknown is
//
//	rhythm(time of day) + level + wander + dilutes × dilution
//
// where level, wander and dilutes are states of the filter.
const (
	level = iota
	wander
	dilutes
	influentStates
)

var (
	wanderTime  = tune("tau", 4) / 24 // d
	levelTime   = 60.0                // d; the level returns to the typical value only over months
	levelSpread = tune("lspread", 0.4)
	// Rain dilutes nearly in proportion to the extra flow, but a first flush need not.
	dilutesMean, dilutesSpread, dilutesTime = 0.8, 0.3, 0.5
	// Household sewage grows stronger and weaker as a whole. The two kinds of COD
	// keep their proportions over weeks, which is what lets probes tell them apart.
	wanderCorrelation = tune("corr", 0.7)
	levelCorrelation  = tune("lcorr", 0.6)
	codCorrelation    = tune("ccorr", 0.95)
	// rhythmDoubt is the share of a forecast change that may not come.
	rhythmDoubt = tune("doubt", 0.4)
	// learningTime is the time over which the size of the influent's changes is learned, d.
	learningTime = tune("learn", 0.1)
	priorPull    = tune("pull", 0.02)
)

// forecast is what was expected of a step before its readings came.
type forecast struct {
	Rhythm []float64 // of each unknown's logarithm
	// Dilution is the logarithm of the dry-weather share of the flow: zero or less.
	Dilution float64
	// Change is the covariance of wander's change into the step.
	Change [][]float64
}

func (e *Estimator) stateOf(unknown, which int) int {
	return e.elements + influentStates*unknown + which
}

// addUnknown adds scale times the gradient of unknown i's logarithm to h.
func (e *Estimator) addUnknown(h []float64, st *step, i int, scale float64) {
	h[e.stateOf(i, level)] += scale
	h[e.stateOf(i, wander)] += scale
	h[e.stateOf(i, dilutes)] += scale * st.Forecast.Dilution
}

// setInfluentDynamics fills in the influent's part of decay and rest.
func (e *Estimator) setInfluentDynamics() {
	dt := days(e.Setup.Step)
	for i, at := range e.unknowns {
		e.decay[e.stateOf(i, level)], e.rest[e.stateOf(i, level)] = math.Exp(-dt/levelTime), math.Log(e.Plant.Inputs[at].Typical)
		e.decay[e.stateOf(i, wander)] = math.Exp(-dt / wanderTime)
		e.decay[e.stateOf(i, dilutes)], e.rest[e.stateOf(i, dilutes)] = math.Exp(-dt/dilutesTime), dilutesMean
	}
}

// stationary returns the long-run covariance of one kind of state between two unknowns.
func (e *Estimator) stationary(which, i, j int) float64 {
	isCOD := func(i int) bool { return e.yield[readily][i]+e.yield[slowly][i] > e.yield[ammonium][i] }
	variance, correlation := square(dilutesSpread), 0.5
	switch which {
	case level:
		if variance, correlation = square(levelSpread), levelCorrelation; isCOD(i) && isCOD(j) {
			correlation = codCorrelation
		}
	case wander:
		variance, correlation = e.Unknowns[i].Spread*e.Unknowns[j].Spread, wanderCorrelation
	}
	if i == j {
		return variance
	}
	return variance * correlation
}

// renewal returns the covariance that one step adds to keep a kind of state stationary.
func (e *Estimator) renewal(which, i, j int) float64 {
	return e.stationary(which, i, j) * (1 - square(e.decay[e.stateOf(0, which)]))
}

func (e *Estimator) addInfluentNoise(st *step) {
	cov := st.before.Cov
	for i := range e.unknowns {
		for j := range e.unknowns {
			at := func(which int) int { return e.stateOf(i, which)*e.n + e.stateOf(j, which) }
			cov[at(level)] += e.renewal(level, i, j)
			cov[at(dilutes)] += e.renewal(dilutes, i, j)
			cov[at(wander)] += st.Surprise * st.Forecast.Change[i][j]
		}
	}
	for k, noise := range st.DriverNoise {
		cov[(e.noiseAt+k)*(e.n+1)] += square(noise)
	}
}

// changeAdjoint returns the part of a step's λ that belongs to wander.
func (e *Estimator) changeAdjoint(st *step) []float64 {
	lambda := make([]float64, len(e.unknowns))
	for i := range lambda {
		lambda[i] = st.adjoint[e.stateOf(i, wander)]
	}
	return lambda
}

// habits is what has been learned of this plant's influent from final estimates.
type habits struct {
	// Rhythm and Flow are logarithms for each slot of the local day; Days counts how often each was seen.
	Rhythm [][]float64
	Flow   []float64
	Days   []float64
	// Change is the covariance of wander's change in a step.
	Change [][]float64
	// Last is the forecast of the newest step.
	Last forecast
}

func (e *Estimator) newHabits() habits {
	slots, m := int(day/e.slot()), len(e.unknowns)
	h := habits{Rhythm: matrix(slots, m), Flow: make([]float64, slots), Days: make([]float64, slots), Change: matrix(m, m)}
	for i := range m {
		for j := range m {
			h.Change[i][j] = e.renewal(wander, i, j)
		}
	}
	h.Last.Rhythm = make([]float64, m)
	return h
}

// slot is the resolution of the daily rhythm.
func (e *Estimator) slot() time.Duration { return max(e.Setup.Step, time.Minute) }

func (e *Estimator) slotOfDay(t time.Time) int {
	hour, minute, second := t.In(e.Zone).Clock()
	return int(time.Duration(3600*hour+60*minute+second) * time.Second / e.slot())
}

// logFlow returns the logarithm of a step's flow over the typical one.
func (e *Estimator) logFlow(st *step) float64 {
	i := e.input(e.Plant.Flow.Input)
	if i < 0 || e.Plant.Inputs[i].Typical <= 0 {
		return 0
	}
	return math.Log(max(0.05, meanInputs(st.Knots)[i]/e.Plant.Inputs[i].Typical))
}

var rhythmWidth = tune("width", 20)

func (e *Estimator) forecast(st *step) forecast {
	h, m := &e.Habits, len(e.unknowns)
	slot, slots := e.slotOfDay(st.Start), len(h.Days)
	f := forecast{Rhythm: make([]float64, m), Change: matrix(m, m)}
	// Neighbouring slots are averaged, since each has seen few days.
	width := rhythmWidth / e.slot().Minutes()
	total := 0.0
	for k := -int(3 * width); k <= int(3*width); k++ {
		w := math.Exp(-square(float64(k)/width) / 2)
		vec.AddScaled(f.Rhythm, w, h.Rhythm[((slot+k)%slots+slots)%slots])
		total += w
	}
	// Flow may exceed its usual value by this much on a dry day; by more until that is known.
	dry := h.Flow[slot] + 0.1
	if h.Days[slot] == 0 {
		dry = 0.6
	}
	f.Dilution = min(0, dry-e.logFlow(st))
	shift := make([]float64, m)
	for i := range m {
		f.Rhythm[i] /= total
		shift[i] = rhythmDoubt * (f.Rhythm[i] - h.Last.Rhythm[i])
	}
	for i := range m {
		copy(f.Change[i], h.Change[i])
		vec.AddScaled(f.Change[i], shift[i], shift)
		f.Change[i][i] += square(rhythmDoubt * (f.Dilution - h.Last.Dilution))
	}
	h.Last = forecast{Rhythm: slices.Clone(f.Rhythm), Dilution: f.Dilution}
	return f
}

var gain0, gainMin, rhythmClip = tune("g0", 1.5), tune("gmin", 0.12), tune("rclip", 0.3)

// learn takes a step that has become final into the habits. information is Λ, the
// covariance that changeAdjoint has if Change is right.
func (e *Estimator) learn(st *step, information [][]float64) {
	h, slot := &e.Habits, e.slotOfDay(st.Start)
	seen := h.Days[slot]
	// A running mean that starts shrunk towards no rhythm, forgets in about a week,
	// and lets no single storm move it far.
	gain, limit := max(gainMin, 1/(seen+gain0)), rhythmClip*(1+1/(1+seen))
	for i := range e.unknowns {
		surplus := st.Forecast.Rhythm[i] + st.smoothed[e.stateOf(i, wander)] - h.Rhythm[slot][i]
		h.Rhythm[slot][i] += gain * clip(surplus, limit)
	}
	if surplus := e.logFlow(st) - h.Flow[slot]; seen == 0 {
		h.Flow[slot] = clip(surplus, 0.6)
	} else {
		h.Flow[slot] += gain * clip(surplus, 0.1)
	}
	h.Days[slot]++
	e.learnChange(st, information)
}

// learnChange is on-line expectation–maximisation (Shumway and Stoffer 1982):
// Q moves by a share of Q (λλᵀ − Λ) Q. A pull towards the configured spread keeps it from collapsing.
func (e *Estimator) learnChange(st *step, information [][]float64) {
	q, m := e.Habits.Change, len(e.unknowns)
	lambda := e.changeAdjoint(st)
	jump := make([]float64, m)
	// A storm is for Surprise to explain, not a habit.
	damping := min(1, 3/math.Sqrt(quadratic(q, lambda)+1e-12))
	weighted := matrix(m, m) // Q Λ
	for i := range m {
		jump[i] = damping * vec.Dot(q[i], lambda)
		for k := range m {
			vec.AddScaled(weighted[i], q[i][k], information[k])
		}
	}
	rate, next := min(0.5, days(e.Setup.Step)/learningTime), matrix(m, m)
	for i := range m {
		for j := range i + 1 {
			move := jump[i]*jump[j] - vec.Dot(weighted[i], q[j]) + priorPull*(e.renewal(wander, i, j)-q[i][j])
			next[i][j] = q[i][j] + rate*move
			next[j][i] = next[i][j]
		}
		// Changes far beyond the configured spread are a model that does not fit.
		if next[i][i] > 4*e.renewal(wander, i, i) {
			return
		}
	}
	e.Habits.Change = next
}
