package alarm

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"backcalc/config"
	"backcalc/engine"
	"backcalc/sensors"
)

// weather is a seeded influent: a daily rhythm, a slow wander, and storms that
// begin with a flush and go on to dilute.
type weather struct {
	random *rand.Rand
	peak   float64    // hour of the day
	wander [3]float64 // logarithms: shared, carbon, ammonium
	storms []storm
}

type storm struct {
	start    time.Time
	flush    float64 // S_B's greatest multiple
	length   float64 // of the flush, h
	dilution float64 // the share of the strength that is lost
}

func newWeather(seed uint64, stormDays ...float64) *weather {
	r := rand.New(rand.NewPCG(seed, 1))
	w := &weather{random: r, peak: 24 * r.Float64()}
	for _, d := range stormDays {
		at := start.Add(time.Duration((d + r.Float64()) * float64(24*time.Hour))).Truncate(time.Minute)
		w.storms = append(w.storms, storm{at, 1.9 + 0.7*r.Float64(), 1.3 + 0.5*r.Float64(), 0.4 + 0.2*r.Float64()})
	}
	return w
}

// next returns S_B and S_NHx as multiples of the typical, and the sewer's
// flow likewise. Call it once a minute.
func (w *weather) next(t time.Time) (carbon, ammonium, flow float64) {
	for i, spread := range []float64{0.08, 0.13, 0.04} {
		const keep = 1 - 1.0/150
		w.wander[i] = keep*w.wander[i] + spread*math.Sqrt(1-keep*keep)*w.random.NormFloat64()
	}
	angle := 2 * math.Pi * (t.Sub(start).Hours() - w.peak) / 24
	rhythm := math.Cos(angle) + 0.5*math.Cos(2*angle)
	carbon, ammonium = math.Exp(0.25*rhythm+w.wander[0]+w.wander[1]), math.Exp(0.19*rhythm+w.wander[0]+w.wander[2])
	flow = 1 + 0.15*rhythm
	var rain float64 // its share of the flow
	for _, s := range w.storms {
		switch h := t.Sub(s.start).Hours(); {
		case h > s.length:
			rain += s.dilution * min(1, h-s.length+0.3) * math.Exp(-math.Pow((h-s.length)/10, 2))
		case h > 0:
			pulse := (s.flush - 1) * math.Pow(math.Sin(math.Pi*h/s.length), 2)
			carbon, ammonium, rain = carbon*(1+pulse), ammonium*(1+pulse/3), rain+0.3*s.dilution*h/s.length
			flow *= 1 + pulse/2
		}
	}
	return carbon * (1 - rain), ammonium * (1 - rain), flow / (1 - rain)
}

// poison cuts some of the model's rates to a share of themselves, for a time.
type poison struct {
	from, to   time.Time
	share      float64
	parameters []string
}

// simulate returns what the plant's signals read under that weather. A signal
// named air5, as BSM1 has, holds that tank at DO 2.
func simulate(t testing.TB, cfg *config.Config, w *weather, days int, p poison) []sensors.Reading {
	t.Helper()
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	plant := cfg.Plant
	healthy, err := engine.New(plant)
	must(err)
	for _, name := range p.parameters {
		rate, err := plant.Model.Parameter(name)
		must(err)
		rate.Value *= p.share
		plant.Model, err = plant.Model.With(rate)
		must(err)
	}
	sick, err := engine.New(plant)
	must(err)

	u := healthy.Typical()
	x, err := healthy.Steady(u)
	must(err)
	var readings []sensors.Reading
	for at := start; at.Before(start.AddDate(0, 0, days)); at = at.Add(time.Minute) {
		sys := healthy
		if at.After(p.from) && at.Before(p.to) {
			sys = sick
		}
		carbon, ammonium, sewer := w.next(at)
		factors := map[string]float64{"influent.S_B": carbon, "influent.XC_B": carbon, "influent.S_NHx": ammonium, plant.Flow.Input: sewer}
		read := func(name string) float64 {
			probes, err := sys.Probes(name)
			must(err)
			value := []float64{0}
			sys.Read(value, probes, x, u)
			return value[0]
		}
		inputs := map[string]float64{}
		for i, in := range plant.Inputs {
			if f, ok := factors[in.Name]; ok {
				u[i] = f * in.Typical
			}
			if inputs[in.Name] = u[i]; in.Name == "air5" {
				u[i] = min(u[i]*math.Exp(0.05*(2-read("tank5.S_O2"))), 2.5*in.Typical)
				inputs[in.Name] = u[i] / 24 // m3/h
			}
		}
		must(sys.Advance(x, u, u, 1.0/1440))
		for _, s := range cfg.Signals {
			if at.Sub(start)%s.Interval != 0 {
				continue
			}
			value, noise := inputs[s.Name], 0.002*inputs[s.Name]
			if s.Measures != "" {
				value, noise = read(s.Measures), s.Noise
			}
			readings = append(readings, sensors.Reading{Signal: s.Name, Time: at, Value: value + noise*w.random.NormFloat64()})
		}
	}
	return readings
}
