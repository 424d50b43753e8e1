package demo

import (
	"context"
	"sync"
	"time"
)

// clock is plant time. It moves only when the simulation sets it.
type clock struct {
	mu  sync.Mutex
	now time.Time
	// moved is closed and replaced by each set.
	moved chan struct{}
	// asleep has a token once a sleeper has seen the present time.
	asleep chan struct{}
}

func newClock(now time.Time) *clock {
	return &clock{now: now, moved: make(chan struct{}), asleep: make(chan struct{}, 1)}
}

// Now implements sensors.Clock.
func (c *clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now
}

// Sleep implements sensors.Clock.
func (c *clock) Sleep(ctx context.Context, d time.Duration) error {
	for until := c.Now().Add(d); ; {
		c.mu.Lock()
		now, moved := c.now, c.moved
		c.mu.Unlock()
		if !now.Before(until) {
			return ctx.Err()
		}
		select {
		case c.asleep <- struct{}{}:
		default:
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (c *clock) set(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	close(c.moved)
	c.now, c.moved = now, make(chan struct{})
}

// awaitSleeper returns once the daemon's Modbus poller, the clock's only
// sleeper, has done what is due at the present time.
func (c *clock) awaitSleeper(ctx context.Context) error {
	select {
	case <-c.asleep:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
