package config

import "backcalc/internal/tomlfile"

// Screening holds a signal's limits.
type Screening struct{}

func (c *Config) readScreening(*tomlfile.Table, Signal) Screening { return Screening{} }
