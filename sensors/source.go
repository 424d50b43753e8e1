package sensors

import (
	"context"
	"time"
)

// Sink takes readings from a source and is safe for concurrent use. It does not
// block on the disk. If stored is not nil it is called once, from another
// goroutine, when the readings are durable, in the order of the Put calls, and
// never if they could not be stored; a source acknowledges a message from it.
type Sink interface {
	Put(readings []Reading, stored func())
}

// Clock tells plant time, which runs faster than life in the demo.
type Clock interface {
	Now() time.Time
	// Sleep waits for d of plant time, or returns ctx's error.
	Sleep(ctx context.Context, d time.Duration) error
}

// Source delivers the readings of one bus or broker. Building one does not connect.
type Source interface {
	// Run delivers readings until ctx ends. It retries every failure for ever,
	// and leaves no goroutine behind.
	Run(ctx context.Context, clock Clock, sink Sink)
	// Health reports each device or broker behind the source. It is safe to
	// call while Run runs.
	Health() []Health
}

// Health is the state of one link.
type Health struct {
	Name     string
	Up       bool
	Problem  string // the last failure and its remedy; empty when up; never a secret
	Failures uint64 // since the source was built
}
