package config

import "backcalc/internal/tomlfile"

// Field is the [field] section.
type Field struct{}

func (c *Config) readField(*tomlfile.Table) {}

// Source says where the daemon reads a signal.
type Source struct{}

func (c *Config) readSource(*tomlfile.Table) Source { return Source{} }

// defaultUnit is the unit an instrument profile implies, or empty.
func (Source) defaultUnit() string { return "" }
