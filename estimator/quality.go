package estimator

import (
	"math"
	"slices"
	"strings"
	"time"
)

// The limits of quality.
const (
	warmUp = 6 * time.Hour
	// Mean squared innovations, where 1 is expected, over about misfitTime.
	poorFit, noFit = 4.0, 16.0
	misfitTime     = 2 * time.Hour
	// Below lowOxygen, in g/m3, uptake is limited by the air and no longer follows the load.
	lowOxygen = 0.4
	// leastDeficit is the share of saturation below which DO says more about the probe than the load.
	leastDeficit = 0.06
	lowNitrate   = 1.0 // g N/m3
	// Above highAmmonium, in g N/m3, nitrifiers with the usual half-saturation of 1 run at over 85% of their limit.
	highAmmonium = 6.0
	// From strainedAmmonium they run at over 70%, which an error in their number could make 100%.
	strainedAmmonium = 2.5
	// surge is how many of its spreads ammonium must lie above the forecast to count as one.
	surge = 1.5
	// lowFlow is the share of the typical flow below which too little enters to be seen.
	lowFlow = 0.02
	// unseen is the share of the configured spread that, if still left, means the readings told nothing.
	unseen = 0.9
)

// widest is the half-width, as a share of the value, beyond which a band is too wide to act on alone.
var widest = [quantities]float64{readily: 0.45, ammonium: 0.35, slowly: math.Inf(1)}

// misfit returns the running mean of the squared normalised innovations up to step k.
func (e *Estimator) misfit(k int) float64 {
	mean := e.Misfit
	rate := min(1, float64(e.Setup.Step)/float64(misfitTime))
	for _, st := range e.Steps[:k+1] {
		var sum, count float64
		for i, o := range st.rows {
			if o.variance > 0 {
				// Against the stated noise, or the robust loss would hide what it discounts.
				spread := max(o.variance, o.spread-o.variance*(st.Readings[i].Inflation-1))
				sum, count = sum+min(square(o.innovation)/spread, square(outlierFrom)), count+1
			}
		}
		if count > 0 {
			// One wild reading among few is an outlier, not a wrong model.
			mean += rate * min(1, count/4) * (sum/count - mean)
		}
	}
	return mean
}

// lastSound returns the time of a probe's last reading that counted, up to the end of step k.
func (e *Estimator) lastSound(k, probe int) time.Time {
	for _, st := range slices.Backward(e.Steps[:k+1]) {
		for i, r := range slices.Backward(st.Readings) {
			if r.Probe == probe && !r.Rejected && st.residual(i) <= outlierFrom {
				return r.Time
			}
		}
	}
	return e.LastSound[probe]
}

// disagrees reports whether a probe's last three screened readings were all outliers.
func (e *Estimator) disagrees(probe int) bool {
	run := 0
	for _, st := range slices.Backward(e.Steps) {
		for i, r := range slices.Backward(st.Readings) {
			if r.Probe != probe || r.Rejected {
				continue
			}
			if st.residual(i) <= outlierFrom {
				return false
			}
			if run++; run == 3 {
				return true
			}
		}
	}
	return false
}

// driverLost reports whether driver d has no recent sound reading at t.
func (e *Estimator) driverLost(d int, t time.Time) bool {
	i := e.Tracks[d].after(t)
	return i == 0 || t.Sub(e.Tracks[d][i-1].Time) > e.Paces[len(e.Probes)+d].patience()
}

// sight is what the working probes look at.
type sight struct {
	working, lost    int
	oxygenLost       bool  // there are DO probes, and none works
	oxygen           []int // the reactor behind each working DO probe
	nitrate          []int
	measuresAmmonium bool
}

// reactorOf returns the reactor whose water a probe reads; outside the reactors, the last one's.
func (e *Estimator) reactorOf(probe int) int {
	unit, _, _ := strings.Cut(e.probes[probe].Place, ".")
	if i := slices.Index(e.reactors, unit); i >= 0 {
		return i
	}
	return len(e.reactors) - 1
}

func (e *Estimator) sight(k int) (s sight) {
	end := e.Steps[k].Start.Add(e.Setup.Step)
	for p, probe := range e.probes {
		if e.Probes[p].Withheld {
			continue
		}
		if last := e.lastSound(k, p); last.IsZero() || end.Sub(last) > e.Paces[p].patience() {
			s.lost++
			s.oxygenLost = s.oxygenLost || probe.Quantity == "S_O2"
			continue
		}
		s.working++
		switch probe.Quantity {
		case "S_O2":
			s.oxygen = append(s.oxygen, e.reactorOf(p))
		case "S_NOx", "S_NO3":
			s.nitrate = append(s.nitrate, e.reactorOf(p))
		case "S_NHx":
			s.measuresAmmonium = true
		}
	}
	s.oxygenLost = s.oxygenLost && len(s.oxygen) == 0
	return s
}

// blindSpots lists the ways in which the plant's condition hides the influent from its probes.
func (e *Estimator) blindSpots(s sight, tanks [][tankGauges]float64) (reasons []Reason) {
	all := func(reactors []int, test func(t [tankGauges]float64) bool) bool {
		return len(reactors) > 0 && !slices.ContainsFunc(reactors, func(r int) bool { return !test(tanks[r]) })
	}
	if all(s.oxygen, func(t [tankGauges]float64) bool { return t[tankOxygen] < lowOxygen }) {
		if !e.aerated {
			reasons = append(reasons, LowerBound)
		}
		reasons = append(reasons, OxygenNearZero)
	}
	if e.aerated && all(s.oxygen, func(t [tankGauges]float64) bool { return t[tankOxygen] > (1-leastDeficit)*t[tankSaturation] }) {
		reasons = append(reasons, OxygenNearSaturation)
	}
	if e.estimated(ammonium) && !s.measuresAmmonium {
		if allAbove(tanks, highAmmonium) {
			reasons = append(reasons, NitrificationSaturated)
		}
		if all(s.nitrate, func(t [tankGauges]float64) bool { return t[tankNitrate] < lowNitrate }) && e.aerated {
			reasons = append(reasons, NitrateExhausted)
		}
	}
	return reasons
}

// unseenAmmonium returns how much more ammonium, in g N/m3, the influent may hold
// than the readings show. Near the nitrifiers' limit the rest of a surge passes
// through unoxidised, and the fit settles on the least that explains the readings.
// The surge is then taken to be up to twice as large, on the prior's log scale.
func (e *Estimator) unseenAmmonium(k int, v view) float64 {
	f := e.Steps[k].Forecast
	i := slices.Index(e.yield[ammonium], slices.Max(e.yield[ammonium]))
	excess := v.unknowns[i] / math.Exp(f.Level[i]+f.Rhythm[i]+dilutesMean*f.Dilution)
	if !e.estimated(ammonium) || math.Log(excess) < surge*e.Unknowns[i].Spread || !allAbove(v.tanks, strainedAmmonium) || e.sight(k).measuresAmmonium {
		return 0
	}
	return v.influent[ammonium] * (min(excess, 3) - 1)
}

func allAbove(tanks [][tankGauges]float64, ammonium float64) bool {
	return !slices.ContainsFunc(tanks, func(t [tankGauges]float64) bool { return t[tankAmmonium] < ammonium })
}

// judge gives step k its quality, and the reasons with the gravest first.
func (e *Estimator) judge(k int, v view, budgets [quantities]budget, misfit float64) (Quality, []Reason) {
	var bad, degraded []Reason
	add := func(r Reason, isDegraded, isBad bool) {
		if isBad {
			bad = append(bad, r)
		} else if isDegraded {
			degraded = append(degraded, r)
		}
	}
	st, s := e.Steps[k], e.sight(k)
	end := st.Start.Add(e.Setup.Step)
	add(NoData, false, s.working == 0)
	var inputLost, flowLost bool
	for d, at := range e.drivers {
		if e.driverLost(d, end) {
			inputLost, flowLost = true, flowLost || at != e.temperature
		}
	}
	add(InputLost, inputLost, flowLost)
	add(ProbeLost, s.lost > 0 && s.working > 0, s.oxygenLost && s.working > 0)
	add(NoFlow, false, v.flow <= lowFlow*e.typicalFlow)
	add(ModelMisfit, misfit > poorFit, misfit > noFit)

	var blind, wide, hopeless, uncalibrated bool
	for i, u := range e.Unknowns {
		blind = blind || e.yield[slowly][i] == 0 && v.cov[i][i] > square(unseen*u.Spread*v.unknowns[i])
	}
	for q, b := range budgets {
		if e.estimated(q) {
			// Against the usual level too, or every rain would look like doubt.
			scale := max(b.value, e.usual(st, q)) * widest[q] / z95
			wide = wide || b.noise+b.calibration > square(scale)
			hopeless = hopeless || b.noise > square(2*scale)
			uncalibrated = uncalibrated || b.noise+b.calibration > square(scale) && b.calibration > b.noise
		}
	}
	for _, r := range e.blindSpots(s, v.tanks) {
		add(r, true, r == OxygenNearSaturation || blind && r != LowerBound)
	}
	add(NitrificationSaturated, !allAbove(v.tanks, highAmmonium) && e.unseenAmmonium(k, v) > 0, false)
	add(WarmingUp, end.Sub(e.Started) <= warmUp, false)
	add(CalibrationUncertain, uncalibrated, false)
	add(WideBand, wide && !uncalibrated, hopeless)
	switch {
	case len(bad) > 0:
		return Bad, append(bad, degraded...)
	case len(degraded) > 0:
		return Degraded, degraded
	}
	return Good, nil
}

// usual returns the level of quantity q, without the hour's ups and downs.
func (e *Estimator) usual(st *step, q int) (sum float64) {
	for i := range e.unknowns {
		sum += e.yield[q][i] * math.Exp(st.Forecast.Level[i])
	}
	return sum
}
