package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"backcalc/config"
	"backcalc/estimator"
	"backcalc/internal/store"
	"backcalc/internal/web"
)

const (
	// history is how much is there from the start.
	history = 48 * time.Hour
	// runIn is how long a resumed reactor is simulated first: three sludge ages.
	runIn = 30 * 24 * time.Hour

	configFile = "demo.toml"
	configMark = "# Written afresh by each run of backcalc demo.\n"
)

// asFlags puts the config's complaints in terms of the flags that it was made from.
var asFlags = strings.NewReplacer(
	"web.listen:", "--listen:", "influx.url:", "--influx:", "broker.url:", "--mqtt:", "scada.listen:", "--scada:", "scada.allow:", "--scada-allow:",
	"in [web] set a token or allow_unauthenticated = true", "add --allow-unauthenticated",
)

// prepare sets up the folder, and brings the reactor and the store up to now or,
// if the demo has run ahead of life, to where it stopped.
func (d *demo) prepare(ctx context.Context, now time.Time) (err error) {
	path, text := filepath.Join(d.opt.Data, configFile), configText(d.opt, d.instruments.address)
	if d.cfg, err = config.Parse(path, text); err != nil {
		// The file does not exist yet, so its lines would mean nothing.
		text := regexp.MustCompile(regexp.QuoteMeta(path)+`:\d+: `).ReplaceAllString(err.Error(), "")
		return errors.New(asFlags.Replace(text))
	}
	if isAnothers(d.opt.Data) {
		return fmt.Errorf("%s holds a store or config that the demo did not make, and simulated data must not mix with it; name another folder", d.opt.Data)
	}
	s, err := store.Open(d.opt.Data, store.Options{Log: d.opt.Log})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	// It is written out so that export, report and lab add can be tried on the demo.
	if err := os.WriteFile(path, text, 0o640); err != nil {
		return err
	}

	stopped, err := lastReading(ctx, s)
	if err != nil {
		return err
	}
	now = later(now.UTC().Truncate(time.Minute), stopped.Add(time.Minute))
	from := later(now.Add(-history), stopped.Add(time.Minute))
	d.clock = newClock(now)
	if d.scenario, err = loadScenario(d.opt.Data, d.cfg, d.clock); err != nil {
		return err
	}
	if stopped.IsZero() {
		d.scenario.Began, d.scenario.Upsets = from, []upset{{web.Storm, now.Add(-15 * time.Hour)}}
		if err := d.scenario.save(); err != nil {
			return err
		}
	}
	// A day's run-in puts a new reactor in step with the daily rhythm.
	if d.reactor, err = newReactor(d.cfg, d.scenario, later(d.scenario.Began.Add(-24*time.Hour), from.Add(-runIn))); err != nil {
		return err
	}
	return d.backfill(ctx, s, from, now)
}

// isAnothers reports whether dir has files that the demo would change, and that are not its own.
func isAnothers(dir string) bool {
	if text, err := os.ReadFile(filepath.Join(dir, configFile)); err == nil {
		return !strings.HasPrefix(string(text), configMark)
	}
	_, err := os.Stat(filepath.Join(dir, store.FileName))
	return err == nil
}

// lastReading returns the minute of the newest stored reading; zero if there is none.
func lastReading(ctx context.Context, s *store.Store) (time.Time, error) {
	_, last, err := s.Span(ctx)
	if err != nil {
		return last, err
	}
	for r, err := range s.Readings(ctx, last, time.Time{}) {
		if err != nil {
			return last, err
		}
		last = r.Time
	}
	return last.Truncate(time.Minute), nil
}

// backfill stores the readings of [from, to) as if they had arrived while the
// estimator was away, with a few lab samples. The daemon then catches up on them.
func (d *demo) backfill(ctx context.Context, s *store.Store, from, to time.Time) error {
	batch := store.Batch{Units: map[string]string{}}
	for _, signal := range d.cfg.Signals {
		batch.Units[signal.Name] = signal.Unit()
	}
	var samples []store.Sample
	for r := d.reactor; r.now.Before(to); {
		if !r.now.Before(from) {
			batch.Arrived = append(batch.Arrived, r.read(false)...)
			if local := r.now.In(d.cfg.Zone); local.Hour()%12 == 9 && local.Minute() == 0 {
				samples = append(samples, d.labSamples(r.now)...)
			}
		}
		if err := r.advance(); err != nil {
			return err
		}
	}
	d.instruments.show(d.reactor.read(true)) // the daemon polls every signal as it starts
	ctx = context.WithoutCancel(ctx)         // a stop that comes meanwhile is no failure
	if err := s.Commit(ctx, &batch); err != nil {
		return err
	}
	return s.AddSamples(ctx, to, samples...)
}

// labSamples returns a grab sample's results, with a laboratory's errors.
func (d *demo) labSamples(at time.Time) []store.Sample {
	sb, snhx := d.scenario.influent(at)
	sample := func(analyte estimator.Analyte, v, share float64) store.Sample {
		v *= 1 + share*noise(string(analyte), at.Unix())
		return store.Sample{Sample: estimator.Sample{Analyte: analyte, Start: at, Value: round(v, 10)}, Note: "simulated"}
	}
	return []store.Sample{sample(estimator.AnalyteSB, sb, 0.08), sample(estimator.AnalyteSNHx, snhx, 0.04)}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
