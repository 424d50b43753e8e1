package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"time"
)

// WallClock is the system's clock.
type WallClock struct{}

// Now drops the monotonic reading, which would hide a jump from comparisons.
func (WallClock) Now() time.Time { return time.Now().Round(0).UTC() }

// Sleep waits for d, or returns ctx's error.
func (WallClock) Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// earliest is before any release: a clock behind it has not been set.
var earliest = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)

const (
	// clockSlack is the disagreement put up with: between two clocks, and
	// between one look at the clock and the next.
	clockSlack = 2 * time.Minute
	// clockPatience is how long a clock that went back is given to be corrected.
	clockPatience = 15 * time.Minute
)

// verdict is what to make of the clock.
type verdict int

const (
	clockSound    verdict = iota
	clockWrong            // wait for it to be set
	clockWentBack         // it has stayed behind the stored data, so that must be what is misdated
)

// clockWatch decides whether the clock can be believed.
type clockWatch struct {
	log    *slog.Logger
	intake *intake
	// problem is empty while the clock is sound.
	problem     string
	since, last time.Time // by the wrong clock
}

// judge compares now with reached, the time up to which steps are closed. While
// the clock is wrong readings stay in the intake, and when it is set they move with it.
func (w *clockWatch) judge(now, reached time.Time) verdict {
	wasWrong := w.problem != ""
	if jump := now.Sub(w.last); wasWrong && jump.Abs() > clockSlack {
		w.intake.redate(w.since.Add(-clockSlack), w.last.Add(clockSlack/2), jump)
		w.since = w.since.Add(jump)
	}
	if w.last = now; !wasWrong {
		w.since = now
	}
	const remedy = "set it or let it reach a time server. Estimates pause and readings wait in memory"
	switch {
	case now.Before(earliest):
		w.problem = fmt.Sprintf("the clock reads %s, so it has not been set; %s", now.Format(time.DateOnly), remedy)
	case !now.Before(reached.Add(-clockSlack)):
		if w.problem = ""; wasWrong {
			w.log.Info("the clock is right again; going on with the readings that waited", "now", now)
		}
		return clockSound
	case now.Sub(w.since) < clockPatience:
		w.problem = fmt.Sprintf("the clock is behind the stored data, which reaches %s; %s", reached.Format(time.RFC3339), remedy)
	default:
		w.problem = ""
		w.log.Warn("the clock has stayed behind the stored data, so it is taken to be right. Sound estimates stored under later times are kept",
			"now", now, "data_reaches", reached)
		return clockWentBack
	}
	if !wasWrong {
		w.log.Error(w.problem, "now", now)
	}
	return clockWrong
}
