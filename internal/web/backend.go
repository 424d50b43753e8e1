// Package web serves the daemon's page and its JSON API. The page is plain
// JavaScript in static/, embedded as it is; openapi.yaml describes the API.
package web

import (
	"context"
	"errors"
	"time"

	"backcalc/estimator"
	"backcalc/internal/alarm"
	"backcalc/internal/pipeline"
	"backcalc/sensors"
)

// Plant is the running daemon. Its methods are called concurrently.
type Plant interface {
	// Status returns a snapshot that the caller may keep. It does not block.
	Status() Status
	// Alarm carries out r at plant time and returns once Status shows it.
	// Its errors wrap those of alarm.Manager.Do.
	Alarm(ctx context.Context, r alarm.Request) error
	// AddSample returns once s is stored. To refuse s, wrap ErrInvalid.
	AddSample(ctx context.Context, s Sample) error
}

// History is what has been stored. Every span is [from, to), every result is
// oldest first, and an error from each ends the call and is returned.
// Its methods are called concurrently, and each may be slow.
type History interface {
	// Estimates gives one estimate a step, by its start: the final one if there
	// is one, or else the live one.
	Estimates(ctx context.Context, from, to time.Time, each func(estimator.Estimate) error) error
	// Readings gives the latest word on each reading of one signal.
	Readings(ctx context.Context, signal string, from, to time.Time, each func(pipeline.Screened) error) error
	// Samples gives the lab samples, by their start.
	Samples(ctx context.Context, from, to time.Time, each func(Sample) error) error
	// AlarmEvents gives the alarm events.
	AlarmEvents(ctx context.Context, from, to time.Time, each func(alarm.Event) error) error
}

// Demo is the simulated plant of the demo. Its methods are called concurrently.
type Demo interface {
	// Truth returns the true influent of the steps that start in [from, to).
	Truth(from, to time.Time) []Truth
	// Cause starts an upset now; it ends by itself.
	Cause(Upset) error
}

// ErrInvalid marks a request that the user can correct; the message is shown.
var ErrInvalid = errors.New("invalid request")

// Status is the daemon's state at one moment.
type Status struct {
	Now     time.Time // plant time
	Version string
	// Live is the newest live estimate, however old; its Start is zero if there is none.
	Live    estimator.Estimate
	Signals []pipeline.SignalState
	Alarms  []alarm.Alarm
	// Sources are the devices and brokers read. Outputs are the store, InfluxDB
	// and whatever else is written to.
	Sources, Outputs []sensors.Health
	// Backlog counts the points that wait for InfluxDB.
	Backlog int
}

// Sample is a lab result with the note typed beside it.
type Sample struct {
	estimator.Sample
	Note string
}

// Truth is the mean simulated influent over one step, in g/m3.
type Truth struct {
	Start                  time.Time
	SB, SNHx, OxygenDemand float64
}

// Upset is something the demo's buttons can cause.
type Upset string

// The upsets.
const (
	Storm       Upset = "storm"
	ToxicShock  Upset = "toxic_shock"
	FrozenProbe Upset = "frozen_probe"
)
