package config

import "backcalc/internal/tomlfile"

// SCADA is the [scada] section.
type SCADA struct{}

func (c *Config) readSCADA(*tomlfile.Table) {}
