package config

import "backcalc/internal/tomlfile"

// Alarms is the [alarms] section.
type Alarms struct{}

func (c *Config) readAlarms(*tomlfile.Table) {}
