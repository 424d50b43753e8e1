package store

import (
	"slices"
	"strings"
	"testing"
	"time"

	"backcalc/config"
)

const day = 24 * time.Hour

func TestRetention(t *testing.T) {
	for name, c := range map[string]struct {
		now                 time.Time
		readings, estimates int // days left
	}{
		"an honest clock":      {t0.Add(5 * day), 2, 4},
		"a clock years ahead":  {t0.AddDate(20, 0, 0), 2, 4},
		"a clock back in 1970": {time.Unix(0, 0), 5, 5},
	} {
		s, ctx := open(t, t.TempDir()), t.Context()
		fill(t, s, 5)
		pruned, err := s.Prune(ctx, config.Store{Retention: 4 * day, ReadingRetention: 2 * day, MaxBytes: 1e9}, c.now, step)
		check(t, err)
		same(t, name+": taken by the cap", pruned, Pruned{})
		same(t, name+": readings", len(all(t, s.Readings(ctx, never, never))), c.readings*2880)
		same(t, name+": estimates", len(all(t, s.Estimates(ctx, never, never, Best))), c.estimates*96)
	}
}

func TestTheSizeCapTakesOldReadingsBeforeUndeliveredPoints(t *testing.T) {
	s, ctx := open(t, t.TempDir()), t.Context()
	fill(t, s, 8)
	check(t, s.Commit(ctx, &Batch{Lines: slices.Repeat([]string{strings.Repeat("x", 100)}, 10000)}))
	squeeze := func(by int64) Pruned {
		size, err := s.Size(ctx)
		check(t, err)
		limits := config.Store{Retention: 99 * day, ReadingRetention: 99 * day, MaxBytes: size - by}
		pruned, err := s.Prune(ctx, limits, t0.Add(8*day), step)
		check(t, err)
		if size, err = s.Size(ctx); err != nil || size > limits.MaxBytes {
			t.Errorf("%d bytes under a cap of %d: %v", size, limits.MaxBytes, err)
		}
		return pruned
	}
	pruned := squeeze(100e3)
	left := all(t, s.Readings(ctx, never, never))
	if pruned.Points != 0 || pruned.Rows == 0 || int(pruned.Rows)+len(left) != 8*2880 || left[0].Time.Equal(t0) {
		t.Errorf("pruned %+v, leaving %d readings from %v", pruned, len(left), left[0].Time)
	}
	pruned = squeeze(700e3)
	backlog, err := s.Backlog(ctx)
	check(t, err)
	if pruned.Points == 0 || pruned.Points+backlog.Points != 10000 {
		t.Errorf("pruned %+v, leaving %+v", pruned, backlog)
	}
	same(t, "readings of the last day", len(all(t, s.Readings(ctx, never, never))), 2880)
	same(t, "estimates", len(all(t, s.Estimates(ctx, never, never, Best))), 8*96)
}
