package config

import "backcalc/internal/tomlfile"

// Influx is the [influx] section.
type Influx struct{}

func (c *Config) readInflux(*tomlfile.Table) {}
