package config

import (
	"time"

	"backcalc/internal/tomlfile"
)

// Alarms is the [alarms] section.
type Alarms struct {
	// MaxShelve is the longest time for which an operator can shelve an alarm.
	MaxShelve time.Duration

	HighLoad, FirstFlush, Dilution, Inhibition         Alarm
	BlowerCapacity, AerationEfficiency, OxygenShortage Alarm
	ProbeFault, Unreliable, OutputBacklog              Alarm
}

// Alarm is one [alarms.KIND] table.
type Alarm struct {
	Enabled           bool
	Priority          string // "low", "medium" or "high"
	OnDelay, OffDelay time.Duration
}

func (c *Config) readAlarms(*tomlfile.Table) {
	a := Alarm{Enabled: true, Priority: "medium"}
	c.Alarms = Alarms{24 * time.Hour, a, a, a, a, a, a, a, a, a, a}
}
