package config

import (
	"time"

	"backcalc/internal/tomlfile"
	"backcalc/internal/units"
)

// Signal is one measured series: a probe, or a flow, airflow or temperature
// that drives the model.
type Signal struct {
	// Name is also its column in a replayed file.
	Name string
	// Measures is UNIT.STATE for a probe, and empty otherwise.
	Measures string
	// Interval is the expected time between readings, and the polling period.
	Interval time.Duration
	// Noise is the standard deviation of one reading, in the signal's unit.
	Noise float64
	// Source says where the daemon reads it.
	Source Source
	// Screening holds its limits.
	Screening Screening

	dimension units.Dimension // empty for a signal that is only recorded
	unit      units.Unit
	state     string // the model's name for what a probe measures, such as S_O2
}

// Unit returns the name of the unit the signal's readings are in.
func (s Signal) Unit() string { return s.unit.Name }

func (c *Config) readSignals(root *tomlfile.Table) {
	tables := root.Tables("signal")
	for _, t := range tables {
		s := Signal{Name: t.Text("name", ""), Measures: t.Text("measures", ""), Interval: t.Duration("interval", time.Minute), Noise: t.Number("noise", 0)}
		s.Source = c.readSource(t)
		s.unit.Name = t.Text("unit", s.Source.defaultUnit())
		c.Signals = append(c.Signals, s)
	}
	for i, t := range tables {
		c.Signals[i].Screening = c.readScreening(t, c.Signals[i])
	}
}
