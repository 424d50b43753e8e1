package estimator

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// Assessment is what a set of sensors can resolve, worked out before any data.
type Assessment struct {
	// Resolutions has one entry for each estimated quantity.
	Resolutions []Resolution
	// Reasons lists what would lower the quality under the typical influent.
	Reasons []Reason
	// Advice lists possible improvements, the best first.
	Advice []Advice
}

// Resolution is how well one quantity can be estimated. Half-widths are those of
// the 95% band, as shares of the value.
type Resolution struct {
	Quantity    string
	Typical     float64 // g/m3
	Live, Final float64
	// Prior is the half-width that the configured spread gives with no sensor at all.
	Prior float64
	// Shares splits the final estimate's variance, the largest first.
	Shares []Share
}

// Share is one source's part of a variance.
type Share struct {
	Source string
	Part   float64
}

// Advice is one improvement.
type Advice struct {
	Action string
	// Final holds the half-width that each of the Resolutions would then have.
	Final []float64
}

// Assess runs the estimator for a day on the plant's own steady state, with the
// uncertainties as stated today, and again with each likely improvement.
func Assess(setup Setup) (Assessment, error) {
	e, live, err := rehearse(setup)
	if err != nil {
		return Assessment{}, err
	}
	v := e.view(0)
	var a Assessment
	a.Reasons = slices.DeleteFunc(e.publish(0, v, true).Reasons, func(r Reason) bool { return r == WarmingUp })
	for q, b := range e.budgets(v) {
		if !e.estimated(q) {
			continue
		}
		r := Resolution{Quantity: quantityNames[q], Typical: b.raw, Live: e.budgets(live)[q].halfWidth(), Final: b.halfWidth()}
		r.Prior = z95 * math.Hypot(levelSpread, e.Unknowns[slices.Index(e.yield[q], slices.Max(e.yield[q]))].Spread)
		total := b.noise + b.calibration
		r.Shares = []Share{{"noise and delay", b.noise / total}, {"the model", square(modelError*b.raw) / total}}
		for i, s := range e.sources {
			r.Shares = append(r.Shares, Share{s.name, square(b.bias[i]) * e.Trust.Cov[i][i] / total})
		}
		slices.SortStableFunc(r.Shares, func(a, b Share) int { return cmp.Compare(b.Part, a.Part) })
		a.Resolutions = append(a.Resolutions, r)
	}
	a.Advice = append(e.calibrationAdvice(v), e.samplingAdvice(v))
	for _, p := range e.missingProbes() {
		more := setup
		more.Probes = append(slices.Clone(setup.Probes), p)
		other, _, err := rehearse(more)
		if err != nil {
			return Assessment{}, err
		}
		a.Advice = append(a.Advice, other.advice("add "+p.Signal, other.view(0)))
	}
	// Each quantity counts by how much of its own band would go.
	left := func(o Advice) (sum float64) {
		for i, w := range o.Final {
			sum += w / a.Resolutions[i].Final
		}
		return sum / float64(len(o.Final))
	}
	a.Advice = slices.DeleteFunc(a.Advice, func(o Advice) bool { return !(left(o) < 0.98) })
	slices.SortStableFunc(a.Advice, func(a, b Advice) int { return cmp.Compare(left(a), left(b)) })
	return a, nil
}

func (b budget) halfWidth() float64 { return z95 * math.Sqrt(b.noise+b.calibration) / b.raw }

// rehearse returns an estimator that has seen a day of exact steady readings, and its newest step.
func rehearse(setup Setup) (*Estimator, view, error) {
	// What a day's readings can tell hardly depends on the step, so short ones are not worth their time.
	if setup.Step < 15*time.Minute {
		setup.Step = 15 * time.Minute
	}
	setup.Window = max(2*setup.Step, setup.Window)
	start := time.Unix(0, 0) // before any calibration date, so that none has aged
	e, err := New(setup, start)
	if err != nil {
		return nil, view{}, err
	}
	u, values := e.sys.Typical(), make([]float64, len(e.probes))
	e.sys.Read(values, e.probes, slices.Clone(e.typical.x), u)
	for e.Next.Sub(start) < day {
		var readings []Reading
		read := func(signal string, interval time.Duration, value float64) {
			interval = max(interval, time.Minute)
			for t := e.Next.Add(interval - 1).Truncate(interval); t.Before(e.End()); t = t.Add(interval) {
				readings = append(readings, Reading{Signal: signal, Time: t, Value: value})
			}
		}
		for i, p := range e.Probes {
			read(p.Signal, p.Interval, values[i])
		}
		for i, d := range e.Drivers {
			read(d.Signal, d.Interval, u[e.drivers[i]])
		}
		if res := e.Step(readings, nil); len(e.Steps) == 0 {
			return nil, view{}, fmt.Errorf("the plant cannot be estimated: %s", strings.Join(res.Notes, "; "))
		}
	}
	e.Trust = e.newTrust(start)
	return e, e.view(len(e.Steps) - 1), nil
}

func (e *Estimator) advice(action string, v view) Advice {
	a := Advice{Action: action}
	for q, b := range e.budgets(v) {
		if e.estimated(q) {
			a.Final = append(a.Final, b.halfWidth())
		}
	}
	return a
}

// calibrationAdvice halves each source's uncertainty in turn.
func (e *Estimator) calibrationAdvice(v view) (list []Advice) {
	for i, s := range e.sources {
		action := fmt.Sprintf("measure %s to within %.2g %%", s.name, 50*s.Uncertainty)
		if i >= e.offsetOf(0) {
			action = fmt.Sprintf("calibrate %s to within %.2g g/m3", s.name, s.Uncertainty/2)
		}
		e.Trust.scale(i, 0.5)
		list = append(list, e.advice(action, v))
		e.Trust.scale(i, 2)
	}
	return list
}

// samplingAdvice takes a week of daily grab samples into the trust.
func (e *Estimator) samplingAdvice(v view) Advice {
	budgets := e.budgets(v)
	for _, assay := range e.Assays {
		q := slices.Index([]Analyte{readily: AnalyteSB, ammonium: AnalyteSNHx}, assay.Analyte)
		if q < 0 || !e.estimated(q) {
			continue
		}
		b, h := budgets[q], make([]float64, len(e.Trust.Mean))
		copy(h, b.bias)
		e.Trust.observe(h, 0, (b.noise+square(assay.Noise*b.raw))/7)
	}
	return e.advice("take a lab sample of the influent each day for a week", v)
}

// missingProbes proposes the usual instruments, at the first and last reactor that suit each.
func (e *Estimator) missingProbes() (list []Probe) {
	tanks := e.gauge(e.sys.NewState(), e.sys.Typical()).tanks
	propose := func(r int, kind, state string, interval time.Duration, noise float64) {
		p := Probe{
			Signal: kind + " in " + e.reactors[r], Measures: e.reactors[r] + "." + state,
			Interval: interval, Noise: noise, Offset: Calibration{Uncertainty: noise},
		}
		found, err := e.sys.Probe(p.Measures)
		there := func(o Probe) bool { return o.Measures == found.Place+"."+found.Quantity && !o.Withheld }
		if err == nil && !slices.ContainsFunc(e.Probes, there) && !slices.Contains(list, p) {
			list = append(list, p)
		}
	}
	last := len(tanks) - 1
	first := max(0, slices.IndexFunc(tanks, func(t [tankGauges]float64) bool { return t[tankKLa] > 0 }))
	for _, r := range []int{first, last} {
		propose(r, "a DO probe", "S_O2", time.Minute, 0.05)
		propose(r, "an ammonium probe", "S_NHx", 10*time.Minute, 0.2)
	}
	propose(max(0, first-1), "a nitrate probe", "S_NOx", 10*time.Minute, 0.2)
	propose(last, "a nitrate probe", "S_NOx", 10*time.Minute, 0.2)
	propose(last, "a solids probe", "TSS", 10*time.Minute, 150)
	return list
}
