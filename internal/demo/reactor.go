package demo

import (
	"math"
	"time"

	"backcalc/config"
	"backcalc/engine"
	"backcalc/internal/web"
	"backcalc/sensors"
)

// The signals of examples/hue.toml.
const (
	oxygen      = "do"
	nitrate     = "no3"
	temperature = "temp"
)

// reactor is the simulated plant.
type reactor struct {
	cfg      *config.Config
	scenario *scenario
	// healthy and poisoned differ in their growth rates, and share the state.
	healthy, poisoned *engine.System
	probes            map[string]engine.Probe

	now    time.Time
	state  engine.State
	inputs []float64
	// held is what the DO probe last showed, and shows while it is frozen.
	held float64
}

// newReactor returns a reactor in its steady state at start.
func newReactor(cfg *config.Config, s *scenario, start time.Time) (r *reactor, err error) {
	r = &reactor{cfg: cfg, scenario: s, now: start, probes: map[string]engine.Probe{}}
	if r.healthy, err = engine.New(cfg.Plant); err != nil {
		return nil, err
	}
	if r.poisoned, err = poison(cfg.Plant); err != nil {
		return nil, err
	}
	for _, signal := range cfg.Signals {
		if signal.Measures == "" {
			continue
		}
		if r.probes[signal.Name], err = r.healthy.Probe(signal.Measures); err != nil {
			return nil, err
		}
	}
	r.inputs = r.healthy.Typical()
	r.state, err = r.healthy.Steady(r.inputs)
	return r, err
}

// poison returns the plant with a tenth of its growth rates.
func poison(plant engine.Plant) (*engine.System, error) {
	for _, name := range []string{"mu_A", "mu_H"} {
		p, err := plant.Model.Parameter(name)
		if err != nil {
			return nil, err
		}
		p.Value /= 10
		if plant.Model, err = plant.Model.With(p); err != nil {
			return nil, err
		}
	}
	return engine.New(plant)
}

// celsius is the water's temperature, warmest in the afternoon.
func (r *reactor) celsius() float64 {
	local := r.now.In(r.cfg.Zone)
	return 25 + 0.8*math.Cos(2*math.Pi*float64((local.Hour()-16)*60+local.Minute())/1440)
}

// advance simulates one minute.
func (r *reactor) advance() error {
	sb, snhx := r.scenario.influent(r.now)
	values := map[string]float64{"influent.S_B": sb, "influent.S_NHx": snhx, temperature: r.celsius()}
	for i, input := range r.cfg.Plant.Inputs {
		if v, varies := values[input.Name]; varies {
			r.inputs[i] = v
		}
	}
	system := r.healthy
	if _, shocked := r.scenario.since(web.ToxicShock, r.now); shocked {
		system = r.poisoned
	}
	r.now = r.now.Add(time.Minute)
	return system.Advance(r.state, r.inputs, r.inputs, 1.0/1440)
}

// read returns the readings that are due now, or all, with their instruments' noise.
func (r *reactor) read(all bool) []sensors.Reading {
	var readings []sensors.Reading
	for _, signal := range r.cfg.Signals {
		if !r.now.Equal(r.now.Truncate(signal.Interval)) && !all {
			continue
		}
		value, spread := []float64{r.celsius()}, 0.03
		if probe, isProbe := r.probes[signal.Name]; isProbe {
			r.healthy.Read(value, []engine.Probe{probe}, r.state, r.inputs)
			spread = signal.Noise
		}
		v := round(max(0, value[0]+spread*noise(signal.Name, r.now.Unix())), 100)
		if signal.Name == oxygen {
			if _, frozen := r.scenario.since(web.FrozenProbe, r.now); !frozen || r.held == 0 {
				r.held = v
			}
			v = r.held
		}
		readings = append(readings, sensors.Reading{Signal: signal.Name, Time: r.now, Value: v})
	}
	return readings
}

// round rounds to the nearest 1/per.
func round(v, per float64) float64 { return math.Round(v*per) / per }
