package config

import "backcalc/internal/tomlfile"

// Store is the [store] section.
type Store struct{}

func (c *Config) readStore(*tomlfile.Table) {}
