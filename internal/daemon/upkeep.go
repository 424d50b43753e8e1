package daemon

import (
	"context"
	"slices"
	"time"

	"backcalc/config"
	"backcalc/internal/store"
	"backcalc/sensors"
)

const (
	// ackPatience is the longest wait for a commit that a message, or a retry, is put to.
	ackPatience = 30 * time.Second
	// pruneEvery is the steps between two applications of retention and the size cap.
	pruneEvery = 32
	// salvageEvery keeps a dying disk from being filled with damaged copies.
	salvageEvery = time.Hour
	// After a start, steps wait until a broker has been quiet for backfillPause,
	// but no longer than backfillLimit.
	backfillPause = time.Second
	backfillLimit = time.Minute
)

// upkeep is the loop's housekeeping. Its times are real, not the plant's.
type upkeep struct {
	// unsavedSince is when the journal was last seen empty, or last tried.
	unsavedSince time.Time
	lastSalvage  time.Time
	stepsToPrune int
	catchingUp   bool

	backfillUntil, lastBackfill time.Time

	backlog store.Backlog
	// down holds the links whose failure has been logged.
	down map[string]bool
}

func newUpkeep(cfg *config.Config) upkeep {
	now := time.Now()
	u := upkeep{unsavedSince: now, down: map[string]bool{}}
	if slices.ContainsFunc(cfg.Signals, func(s config.Signal) bool { return s.Source.MQTT != nil }) {
		u.backfillUntil, u.lastBackfill = now.Add(backfillLimit), now
	}
	return u
}

// awaitsBackfill reports whether a broker may still be handing over what it kept
// while the daemon was away. Closing those steps first would make it all late.
func (d *daemon) awaitsBackfill() bool {
	if time.Now().After(d.backfillUntil) {
		return false
	}
	untried := func(h sensors.Health) bool { return !h.Up && h.Failures == 0 }
	if slices.ContainsFunc(d.services.sourceHealth(), untried) {
		d.lastBackfill = time.Now()
	}
	if time.Since(d.lastBackfill) > backfillPause {
		d.backfillUntil = time.Time{}
	}
	return !d.backfillUntil.IsZero()
}

// commitIsDue batches commits to spare the disk, and spaces the retries of a failed one.
func (d *daemon) commitIsDue() bool {
	j, wait := d.recorder.journal, d.recorder.cfg.Store.CommitInterval
	if j.isEmpty() {
		d.unsavedSince = time.Now()
		return false
	}
	if len(j.acks) > 0 || !j.health.Up {
		wait = min(wait, ackPatience)
	}
	return time.Since(d.unsavedSince) >= wait || (j.health.Up && j.isUrgent())
}

func (d *daemon) save(ctx context.Context, now time.Time) error {
	hasPoints := len(d.recorder.journal.Lines) > 0
	err := d.recorder.save(ctx, now)
	d.unsavedSince = time.Now()
	if err == nil && hasPoints {
		d.measureBacklog(ctx)
		d.services.drain.Wake()
	}
	return err
}

func (d *daemon) measureBacklog(ctx context.Context) {
	if backlog, err := d.store.Backlog(ctx); err == nil { // else the last measure stands
		d.backlog = backlog
	}
}

// backlogWait is how long a failing InfluxDB has kept the oldest point waiting.
func (d *daemon) backlogWait(now time.Time) time.Duration {
	if drain := d.services.drain; drain == nil || drain.Health().Up || d.backlog.Points == 0 {
		return 0
	}
	return now.Sub(d.backlog.Since)
}

// lookAround follows the outbox as it drains, and logs each link's failure and
// recovery once.
func (d *daemon) lookAround(ctx context.Context) {
	if drain := d.services.drain; drain != nil && d.backlog.Points > 0 && drain.Health().Up {
		d.measureBacklog(ctx)
	}
	links := d.services.sourceHealth()
	if p := d.services.publisher; p != nil {
		links = append(links, p.Health())
	}
	for _, h := range links {
		failing := !h.Up && h.Failures > 0
		switch {
		case failing && !d.down[h.Name]:
			d.log.Warn("a link has failed; it is retried for ever", "link", h.Name, "problem", h.Problem)
		case !failing && d.down[h.Name]:
			d.log.Info("a link works again", "link", h.Name)
		}
		d.down[h.Name] = failing
	}
}

// tidy salvages the store if damage has been met, and prunes it every few steps.
func (d *daemon) tidy(ctx context.Context, now time.Time, steps int) {
	if damage := d.store.Damage(); damage != nil && (d.lastSalvage.IsZero() || time.Since(d.lastSalvage) > salvageEvery) {
		d.lastSalvage = time.Now()
		if err := d.store.Salvage(ctx, damage); err != nil {
			d.log.Error(err.Error())
		}
		d.recorder.journal.stateChanged = true // the checkpoint may be among the losses
	}
	if d.stepsToPrune -= steps; steps == 0 || d.stepsToPrune > 0 {
		return
	}
	d.stepsToPrune = pruneEvery
	cfg := d.recorder.cfg
	pruned, err := d.store.Prune(ctx, cfg.Store, now, cfg.Step)
	if err != nil && ctx.Err() == nil {
		d.log.Warn("cannot delete old history", "error", err)
	}
	if pruned != (store.Pruned{}) {
		d.counts.lostPoints.Add(float64(pruned.Points))
		d.log.Warn("the store is at its size cap, so its oldest data was deleted early; raise [store] max_size or shorten the retention",
			"rows", pruned.Rows, "undelivered_points", pruned.Points)
	}
}
