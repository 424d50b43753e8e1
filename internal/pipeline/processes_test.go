package pipeline_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"backcalc/config"
	"backcalc/engine"
	"backcalc/estimator"
	"backcalc/internal/pipeline"
	"backcalc/internal/units"
	"backcalc/sensors"
)

// trial is an example plant run on a known influent, and what its probes read.
type trial struct {
	cfg      *config.Config
	readings []sensors.Reading
	truth    [2][]float64 // hourly means of S_B and S_NHx
}

var trialSeed = flag.Uint64("process-seed", 1, "seed of the influent, noise and calibration errors on each kind of process")

var trialStart = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// miscalibrated returns the configured plant with each uncertain parameter and
// KLa off by a draw of wrong times its stated uncertainty.
func miscalibrated(t testing.TB, cfg *config.Config, wrong float64, random *rand.Rand) *engine.System {
	p, parameters := cfg.Plant, cfg.Plant.Model.Parameters()
	for i := range parameters {
		parameters[i].Value *= math.Exp(parameters[i].Uncertainty * wrong * random.NormFloat64())
	}
	var err error
	p.Model, err = p.Model.With(parameters...)
	noError(t, err)
	sys, err := engine.New(p)
	noError(t, err)
	sys.Aeration = math.Exp(cfg.Estimator().Aeration.Uncertainty * wrong * random.NormFloat64())
	return sys
}

// newTrial lets each unknown swing daily and wander, around its typical value times load(hour).
func newTrial(t testing.TB, name string, hours int, wrong float64, load func(hour float64) float64) trial {
	const tick, swing = 5 * time.Minute, 0.3
	cfg, err := config.Load("../../examples/" + name + ".toml")
	noError(t, err)
	random := rand.New(rand.NewPCG(*trialSeed, 7))
	sys := miscalibrated(t, cfg, wrong, random)
	names := []string{"influent.S_B", "influent.S_NHx"}
	for _, s := range cfg.Signals {
		if s.Measures != "" {
			names = append(names, s.Measures)
		}
	}
	probes, err := sys.Probes(names...)
	noError(t, err)
	u, values := sys.Typical(), make([]float64, len(probes))
	x, err := sys.Steady(u)
	noError(t, err)

	input := func(name string) int {
		return slices.IndexFunc(cfg.Plant.Inputs, func(in engine.Input) bool { return in.Name == name })
	}
	unknowns := cfg.Estimator().Unknowns
	wander := make([]float64, len(unknowns))
	tr := trial{cfg: cfg, truth: [2][]float64{make([]float64, hours), make([]float64, hours)}}
	for at := time.Duration(0); at < time.Duration(hours)*time.Hour; at += tick {
		sys.Read(values, probes, x, u)
		for q := range tr.truth {
			tr.truth[q][at/time.Hour] += values[q] * tick.Hours()
		}
		for _, s := range cfg.Signals {
			var v float64
			if s.Measures != "" {
				v = values[slices.Index(names, s.Measures)]
			} else {
				v = u[input(s.Name)]
			}
			if unit, _ := units.Lookup(s.Unit(), units.Dimension(s.Dimension())); at%max(s.Interval, tick) == 0 {
				v = unit.FromBase(v) + s.Noise*random.NormFloat64()
				tr.readings = append(tr.readings, sensors.Reading{Signal: s.Name, Time: trialStart.Add(at), Value: v})
			}
		}
		next := sys.Typical()
		for i, unknown := range unknowns {
			wander[i] = 0.98*wander[i] + 0.02*random.NormFloat64()
			daily := math.Sin(2 * math.Pi * at.Hours() / (24 - 10*float64(i)))
			next[input(unknown.Input)] *= load(at.Hours()) * math.Exp(max(swing, unknown.Spread)*(daily+3*wander[i]))
		}
		noError(t, sys.Advance(x, u, next, tick.Hours()/24))
		u = next
	}
	return tr
}

func (tr trial) finalEstimates(t *testing.T) (final []estimator.Estimate) {
	noError(t, pipeline.Replay(tr.cfg, tr.readings, nil, func(out pipeline.Output) error {
		final = append(final, out.Final...)
		return nil
	}))
	return final
}

func usualLoad(float64) float64 { return 1 }

func TestBackCalculationOnEachProcess(t *testing.T) {
	const warmUp, unfinished = 3, 2 // hours
	for name, c := range map[string]struct {
		example string
		hours   int
		wrong   float64
		// bandOnly marks a case where calibration errors alone outweigh S_B's own
		// variation, so that only the band can be held to the truth.
		bandOnly bool
	}{
		"ASM2d":                {"a2o-asm2d", 24, 0, false},
		"ASM2d, miscalibrated": {"a2o-asm2d", 24, 0.5, true},
		"two-step":             {"hue-design-sludge", 72, 0.5, false},
		"endogenous":           {"da-nang-2", 72, 0.5, false},
		"own model":            {"own-model", 72, 0.5, false},
		"trickling filter":     {"trickling-filter", 20, 0.5, false},
		"expanded bed":         {"expanded-bed", 16, 0.5, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tr := newTrial(t, c.example, c.hours, c.wrong, usualLoad)
			byHour := slices.Collect(slices.Chunk(tr.finalEstimates(t), int(time.Hour/tr.cfg.Step)))
			for q, quantity := range []string{"S_B", "S_NHx"} {
				truth := tr.truth[q][warmUp : c.hours-unfinished]
				mean, count := stat.Mean(truth, nil), float64(len(truth))
				var miss, constantMiss, covered, halfWidth float64
				for h, want := range truth {
					var hourly estimator.Band
					for _, e := range byHour[warmUp+h] {
						b, share := [2]estimator.Band{e.SB, e.SNHx}[q], e.Step.Hours()
						hourly = estimator.Band{Value: hourly.Value + share*b.Value, Lo: hourly.Lo + share*b.Lo, Hi: hourly.Hi + share*b.Hi}
					}
					miss += 100 * math.Abs(hourly.Value-want) / mean / count
					constantMiss += 100 * math.Abs(mean-want) / mean / count
					halfWidth += 100 * (hourly.Hi - hourly.Lo) / 2 / mean / count
					if hourly.Lo <= want && want <= hourly.Hi {
						covered += 100 / count
					}
				}
				t.Logf("%s: error %.1f%%, a constant's %.1f%%; %.0f%% of hours in a band of ±%.0f%%", quantity, miss, constantMiss, covered, halfWidth)
				if covered < 85 {
					t.Errorf("%s: want 85%% of hours in the band", quantity)
				}
				if !(miss < 0.6*constantMiss) && (!c.bandOnly || quantity != "S_B") {
					t.Errorf("%s: want under 0.6 of a constant's error", quantity)
				}
			}
		})
	}
}

func TestBedOutOfOxygenGivesALowerBound(t *testing.T) {
	t.Parallel()
	const from = 2 // hours
	tr := newTrial(t, "expanded-bed", 4, 0.5, func(hour float64) float64 {
		if hour >= from {
			return 3
		}
		return 0.6
	})
	for _, e := range tr.finalEstimates(t) {
		hour := e.Start.Sub(trialStart).Hours()
		marked := slices.Contains(e.Reasons, estimator.LowerBound)
		switch {
		case hour < from && marked:
			t.Errorf("hour %g has oxygen, and is marked as a lower bound", hour)
		case hour < from+0.5:
		case !marked || e.Quality == estimator.Good:
			t.Errorf("hour %g has no oxygen left, and is %s %v", hour, e.Quality, e.Reasons)
		case e.SB.Value > tr.truth[0][int(hour)] || e.SB.Value < 1.5*tr.truth[0][0]:
			t.Errorf("hour %g: S_B %g should have risen, but not past the true %g", hour, e.SB.Value, tr.truth[0][int(hour)])
		}
	}
}

// BenchmarkLiveUpdate times one step, on average and at worst.
func BenchmarkLiveUpdate(b *testing.B) {
	for _, name := range []string{"a2o-asm2d", "trickling-filter", "expanded-bed"} {
		b.Run(name, func(b *testing.B) {
			tr := newTrial(b, name, 12, 0.5, func(hour float64) float64 {
				if hour >= 6 && hour < 8 { // a shock reopens the whole window
					return 2.5
				}
				return 1
			})
			var steps int
			var slowest time.Duration
			for b.Loop() {
				last := time.Time{}
				noError(b, pipeline.Replay(tr.cfg, tr.readings, nil, func(pipeline.Output) error {
					if steps++; !last.IsZero() {
						slowest = max(slowest, time.Since(last))
					}
					last = time.Now()
					return nil
				}))
			}
			b.ReportMetric(b.Elapsed().Seconds()*1000/float64(steps), "ms/step")
			b.ReportMetric(slowest.Seconds()*1000, "ms/slowest")
		})
	}
}
