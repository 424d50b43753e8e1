package alarm

import (
	"fmt"
	"time"

	"backcalc/config"
	"backcalc/estimator"
	"backcalc/internal/plain"
)

// shift is how many hours a plant's day may run early or late.
const shift = 2

// wet is the flow, over the usual for the time of day, that shows rain.
const wet = 1.15

// rain judges from the flow whether it rains, or gives unknown for a plant with no flow meter.
func (s scene) rain() verdict {
	if s.cfg.Plant.Flow.Input == "" {
		return unknown
	}
	_, most := s.usual(flow, shift)
	return above(flow.of(s.Live), most, config.Alarm{Limit: wet})
}

func (s scene) highLoad(a config.Alarm) finding {
	const advice = " Check the aeration and the effluent ammonium."
	fixed := s.cfg.Alarms
	if fixed.MaxLoad == 0 && fixed.MaxConcentration == 0 {
		if len(s.past.Hours) < 24 {
			return finding{verdict: unknown}
		}
		_, peak := s.usual(load, 12)
		b := load.of(s.Live)
		return finding{above(b, peak, a), fmt.Sprintf("The oxygen load is %s, %.1f times the usual daily peak.", s.mass(b.Value), b.Value/peak) + advice}
	}
	a.Limit = 1
	var byLoad, byStrength finding
	if b := load.of(s.Live); fixed.MaxLoad > 0 {
		byLoad = finding{above(b, fixed.MaxLoad, a), fmt.Sprintf("The oxygen load is %s, above the limit of %s.", s.mass(b.Value), s.mass(fixed.MaxLoad)) + advice}
	}
	if b := s.Live.OxygenDemand; fixed.MaxConcentration > 0 {
		byStrength = finding{above(b, fixed.MaxConcentration, a), fmt.Sprintf("The oxygen demand is %s mg/L, above the limit of %s.", plain.Number(b.Value), plain.Number(fixed.MaxConcentration)) + advice}
	}
	if byStrength.verdict > byLoad.verdict {
		return byStrength
	}
	return byLoad
}

func (s scene) firstFlush(a config.Alarm) finding {
	before := s.past.recently(carbonLoad, s.Live.Start.Add(-90*time.Minute), s.Live.Start.Add(-45*time.Minute))
	b := carbonLoad.of(s.Live)
	f := finding{above(b, before, a), fmt.Sprintf("The organic load has jumped to %.1f times that of an hour ago. Expect a peak in oxygen demand, then dilution if it is rain.", b.Value/before)}
	if s.rain() == absent {
		f.verdict = absent
	}
	return f
}

func (s scene) dilution(a config.Alarm) finding {
	least, _ := s.usual(strength, shift)
	b := s.Live.OxygenDemand
	f := finding{below(b, least, a), fmt.Sprintf("The influent has %.0f%% of its usual strength for this time of day.", 100*b.Value/least)}
	switch s.rain() {
	case present:
		f.message += " The flow is high, so it is rain; watch the clarifiers."
	case absent:
		f.verdict = min(f.verdict, deadband)
	default:
		f.message += " It is probably rain, but with no flow meter a mild toxic shock looks the same."
	}
	return f
}

func (s scene) inhibition(a config.Alarm) finding {
	return finding{}
}

func (s scene) blowerCapacity(a config.Alarm) finding {
	const advice = " Start a standby blower or hold back flow, and check the effluent ammonium."
	if s.because(estimator.OxygenNearZero) {
		return finding{present, "Oxygen has run out although the tank is aerated." + advice}
	}
	capacity := s.cfg.Alarms.Capacity * s.Live.AerationEfficiency.Value
	if capacity == 0 {
		return finding{}
	}
	b := load.of(s.Live)
	return finding{above(b, capacity, a), fmt.Sprintf("The influent needs %s of oxygen and the blowers can give %s.", s.mass(b.Value), s.mass(capacity)) + advice}
}

func (s scene) aerationEfficiency(a config.Alarm) finding {
	b := s.Live.AerationEfficiency
	return finding{below(b, 1, a), fmt.Sprintf("Lab samples show that aeration transfers %.0f%% of the configured oxygen (likely %.0f to %.0f%%). Check the DO probe, then inspect the diffusers.", 100*b.Value, 100*b.Lo, 100*b.Hi)}
}

// mass writes a load in kg/d; for a bench reactor, in g/d.
func (s scene) mass(kgPerDay float64) string {
	if s.Live.Flow < plain.BenchFlow {
		return plain.Number(1000*kgPerDay) + " g/d"
	}
	return plain.Number(kgPerDay) + " kg/d"
}
