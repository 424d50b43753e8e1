package config

import "backcalc/internal/tomlfile"

// Web is the [web] section.
type Web struct{}

func (c *Config) readWeb(*tomlfile.Table) {}
