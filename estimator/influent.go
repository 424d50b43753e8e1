package estimator

import (
	"math"
	"slices"
	"time"

	"backcalc/internal/vec"
)

// The prior on the influent. Each unknown is
//
//	S exp(swing) + S (level − ln S), with swing = rhythm + wander + dilutes × dilution,
//
// where level, wander and dilutes are states of the filter, and S is the level as it
// stood when the step opened. To first order that is exp(level + swing). But there the
// fit would gain by raising the level, which makes every swing look smaller, and
// would pay for it with too little biomass: a bias of 10% and more.
const (
	level = iota
	wander
	dilutes
	influentStates
)

var (
	wanderTime  = tune("tau", 3) / 24 // d
	levelTime   = 60.0                // d; the level returns to the typical value only over months
	levelSpread = tune("lspread", 0.4)
	// Rain dilutes nearly in proportion to the extra flow, but a first flush need not.
	dilutesMean, dilutesSpread, dilutesTime = 0.8, 0.3, 0.5
	// Household sewage grows stronger and weaker as a whole. The two kinds of COD
	// keep their proportions over weeks, which is what lets probes tell them apart.
	wanderCorrelation = tune("corr", 0.75)
	levelCorrelation  = tune("lcorr", 0.6)
	codCorrelation    = tune("ccorr", 0.95)
	// rhythmDoubt is the share of a forecast change that may not come.
	rhythmDoubt = tune("doubt", 0.4)
)

// forecast is what was expected of a step before its readings came.
type forecast struct {
	Level, Rhythm []float64 // of each unknown, as logarithms
	// Bands are what Rhythm was made of: for each unknown, the broad and the fine part of earlier days.
	Bands [][bands]float64
	// Dilution is the logarithm of the dry-weather share of the flow: zero or less.
	Dilution float64
	// Change is the covariance of wander's change into the step.
	Change [][]float64
}

func (e *Estimator) stateOf(unknown, which int) int {
	return e.elements + influentStates*unknown + which
}

// swing returns the exponent of unknown i under filter state xi.
func (e *Estimator) swing(st *step, i int, xi []float64) float64 {
	return st.Forecast.Rhythm[i] + xi[e.stateOf(i, wander)] + xi[e.stateOf(i, dilutes)]*st.Forecast.Dilution
}

// addUnknown linearises unknown i about st.Swing as a constant plus a gradient times ξ.
// It adds scale times the gradient to h, and returns scale times the constant.
func (e *Estimator) addUnknown(h []float64, st *step, i int, scale float64) float64 {
	f := &st.Forecast
	bySwing, byLevel := scale*math.Exp(f.Level[i]+st.Swing[i]), scale*math.Exp(f.Level[i]+dilutesMean*f.Dilution)
	h[e.stateOf(i, level)] += byLevel
	h[e.stateOf(i, wander)] += bySwing
	h[e.stateOf(i, dilutes)] += bySwing * f.Dilution
	return bySwing*(1+f.Rhythm[i]-st.Swing[i]) - byLevel*f.Level[i]
}

// unknown returns unknown i under filter state xi, by the step's linear model.
func (e *Estimator) unknown(st *step, i int, xi []float64) float64 {
	h := e.scratch[:e.n]
	clear(h)
	return e.plausible(i, e.addUnknown(h, st, i, 1)+vec.Dot(h, xi))
}

// plausible keeps an unknown within a factor of 100 of its typical value, and so positive.
func (e *Estimator) plausible(i int, u float64) float64 {
	typical := e.Plant.Inputs[e.unknowns[i]].Typical
	return min(max(u, typical/100), typical*100)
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
	// Hits and Power are running sums of each band times what came true, and times itself.
	// Their ratio is how much of that band repeats.
	Hits, Power [][bands]float64
	// Last is the forecast of the newest step.
	Last forecast
}

func (e *Estimator) newHabits() habits {
	slots, m := int(day/e.slot()), len(e.unknowns)
	h := habits{Rhythm: matrix(slots, m), Flow: make([]float64, slots), Days: make([]float64, slots)}
	h.Last.Rhythm, h.Hits, h.Power = make([]float64, m), make([][bands]float64, m), make([][bands]float64, m)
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

// The rhythm is split into a broad band and a fine one, since a plant may repeat only the first.
const bands = 2

var bandWidths = [bands]float64{tune("w0", 75), tune("w1", 12)} // minutes

// blurred returns the rhythm of unknown i at a slot, under a Gaussian of the given width in minutes.
func (e *Estimator) blurred(slot, i int, minutes float64) float64 {
	width, slots := minutes/e.slot().Minutes(), len(e.Habits.Days)
	var sum, total float64
	for k := -int(3 * width); k <= int(3*width); k++ {
		w := math.Exp(-square(float64(k)/width) / 2)
		sum, total = sum+w*e.Habits.Rhythm[(slot+k+slots)%slots][i], total+w
	}
	return sum / total
}

var trust0 = [bands]float64{tune("t0", 0.6), tune("t1", 0.2)}
var trustW = [bands]float64{tune("tw0", 0.5), tune("tw1", 0.1)}

func (e *Estimator) forecast(st *step, xi []float64) forecast {
	h, m := &e.Habits, len(e.unknowns)
	slot := e.slotOfDay(st.Start)
	f := forecast{Rhythm: make([]float64, m), Bands: make([][bands]float64, m), Change: matrix(m, m)}
	// Flow may exceed its usual value by this much on a dry day; by more until that is known.
	dry := h.Flow[slot] + 0.1
	if h.Days[slot] == 0 {
		dry = 0.6
	}
	f.Dilution = min(0, dry-e.logFlow(st))
	shift := make([]float64, m)
	for i := range m {
		f.Level = append(f.Level, math.Log(e.plausible(i, math.Exp(xi[e.stateOf(i, level)]))))
		broader := 0.0
		for b, width := range bandWidths {
			f.Bands[i][b] = e.blurred(slot, i, width) - broader
			broader += f.Bands[i][b]
			repeats := (h.Hits[i][b] + trust0[b]*trustW[b]) / (h.Power[i][b] + trustW[b])
			f.Rhythm[i] += min(max(repeats, 0), 1.1) * f.Bands[i][b]
		}
		shift[i] = rhythmDoubt * (f.Rhythm[i] - h.Last.Rhythm[i])
	}
	for i := range m {
		for j := range m {
			f.Change[i][j] = e.renewal(wander, i, j)
		}
		vec.AddScaled(f.Change[i], shift[i], shift)
		f.Change[i][i] += square(rhythmDoubt * (f.Dilution - h.Last.Dilution))
	}
	h.Last = forecast{Rhythm: slices.Clone(f.Rhythm), Dilution: f.Dilution}
	return f
}

var gain0, gainMin, rhythmClip = tune("g0", 1), tune("gmin", 0.12), tune("rclip", 0.2)

// learn takes a step that has become final into the habits.
func (e *Estimator) learn(st *step) {
	h, slot := &e.Habits, e.slotOfDay(st.Start)
	seen := h.Days[slot]
	// A running mean that starts shrunk towards no rhythm, forgets in about a week,
	// and lets no single storm move it far.
	gain, limit := max(gainMin, 1/(seen+gain0)), rhythmClip*(1+1/(1+seen))
	for i := range e.unknowns {
		rest := st.Forecast.Rhythm[i] + st.smoothed[e.stateOf(i, wander)]
		h.Rhythm[slot][i] += gain * clip(rest-h.Rhythm[slot][i], limit)
		for b, band := range st.Forecast.Bands[i] {
			h.Hits[i][b] += band*(band+clip(rest-band, limit)) - h.Hits[i][b]*days(e.Setup.Step)/7
			h.Power[i][b] += band*band - h.Power[i][b]*days(e.Setup.Step)/7
			rest -= band
		}
	}
	if surplus := e.logFlow(st) - h.Flow[slot]; seen == 0 {
		h.Flow[slot] = clip(surplus, 0.6)
	} else {
		h.Flow[slot] += gain * clip(surplus, 0.1)
	}
	h.Days[slot]++
}
