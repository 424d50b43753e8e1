package demo

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"iter"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"backcalc/config"
	"backcalc/internal/web"
)

// upset is something that was caused at a time.
type upset struct {
	Kind web.Upset `json:"kind"`
	At   time.Time `json:"at"`
}

// lasts is how long each upset goes on.
var lasts = map[web.Upset]time.Duration{web.Storm: 9 * time.Hour, web.ToxicShock: 4 * time.Hour, web.FrozenProbe: 4 * time.Hour}

// scenario is what happens to the reactor. It is a function of time and the
// upsets alone, so those are all that a resumed demo needs to know the truth.
type scenario struct {
	Began  time.Time `json:"began"`
	Upsets []upset   `json:"upsets"`

	mu    sync.Mutex // guards Upsets
	path  string
	cfg   *config.Config
	clock *clock
}

func loadScenario(dir string, cfg *config.Config, clock *clock) (*scenario, error) {
	s := &scenario{path: filepath.Join(dir, "scenario.json"), cfg: cfg, clock: clock}
	data, err := os.ReadFile(s.path)
	if err == nil {
		err = json.Unmarshal(data, s)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s: %w; delete the file to go on without the past upsets", s.path, err)
	}
	return s, nil
}

func (s *scenario) save() error {
	data, err := json.Marshal(s)
	if err == nil {
		err = os.WriteFile(s.path+".new", data, 0o640)
	}
	if err != nil {
		return err
	}
	return os.Rename(s.path+".new", s.path)
}

// Cause implements web.Demo. An upset that is going on already is left to run its course.
func (s *scenario) Cause(kind web.Upset) error {
	at := s.clock.Now().Add(time.Minute) // the present minute has been simulated
	if _, active := s.since(kind, at); active {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.Upsets = append(s.Upsets, upset{kind, at})
	return s.save()
}

// since returns how long an upset of that kind has gone on at t, if one is going on.
func (s *scenario) since(kind web.Upset, t time.Time) (time.Duration, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, u := range slices.Backward(s.Upsets) {
		if age := t.Sub(u.At); u.Kind == kind && age >= 0 && age < lasts[kind] {
			return age, true
		}
	}
	return 0, false
}

// influent returns the true S_B and S_NHx, in g/m3. The means are those that
// Nguyen et al. 2019 found; the rhythm and the storm are made up.
func (s *scenario) influent(t time.Time) (sb, snhx float64) {
	local := t.In(s.cfg.Zone)
	hour := float64(local.Hour()) + float64(local.Minute())/60
	rhythm := func(peak float64) float64 {
		angle := 2 * math.Pi * (hour - peak) / 24
		return 1 + 0.22*math.Cos(angle) - 0.1*math.Cos(2*angle)
	}
	sb = 47 * rhythm(15) * math.Exp(0.07*wander("s_b", t))
	snhx = 13 * rhythm(13) * math.Exp(0.05*wander("s_nhx", t))
	if age, storming := s.since(web.Storm, t); storming {
		// The first flush scours the sewer; then the rain dilutes it.
		hours := []float64{0, 0.25, 1.5, 2.5, 7, 9}
		sb *= interpolate(hours, []float64{1, 2.4, 2.2, 0.5, 0.5, 1}, age.Hours())
		snhx *= interpolate(hours, []float64{1, 1.2, 1.1, 0.5, 0.5, 1}, age.Hours())
	}
	return sb, snhx
}

// Truth implements web.Demo.
func (s *scenario) Truth(from, to time.Time) iter.Seq[web.Truth] {
	step, now := s.cfg.Step, s.clock.Now()
	first := later(from, s.Began.Truncate(step)).Add(step - 1).Truncate(step)
	return func(yield func(web.Truth) bool) {
		for start := first; start.Before(to) && !start.Add(step).After(now); start = start.Add(step) {
			if !yield(s.truthOf(start)) {
				return
			}
		}
	}
}

// truthOf returns the mean influent of the step that begins at start.
func (s *scenario) truthOf(start time.Time) web.Truth {
	truth, step := web.Truth{Start: start}, s.cfg.Step
	for t := start; t.Before(start.Add(step)); t = t.Add(time.Minute) {
		sb, snhx := s.influent(t)
		truth.SB += sb / step.Minutes()
		truth.SNHx += snhx / step.Minutes()
	}
	truth.OxygenDemand = truth.SB + 4.57*truth.SNHx
	return truth
}

// noise returns a standard normal number that depends only on its arguments.
func noise(name string, index int64) float64 {
	seed := fnv.New64a()
	seed.Write([]byte(name))
	return rand.New(rand.NewPCG(seed.Sum64(), uint64(index))).NormFloat64()
}

// wander joins a new noise every two hours by a smooth curve.
func wander(name string, t time.Time) float64 {
	const period = 2 * 60 * 60 // s
	index := t.Unix() / period
	weight := (1 - math.Cos(math.Pi*float64(t.Unix()%period)/period)) / 2
	return (1-weight)*noise(name, index) + weight*noise(name, index+1)
}

// interpolate joins points by straight lines; x lies within xs.
func interpolate(xs, ys []float64, x float64) float64 {
	i, _ := slices.BinarySearch(xs, x)
	i = max(i, 1)
	return ys[i-1] + (ys[i]-ys[i-1])*(x-xs[i-1])/(xs[i]-xs[i-1])
}
