package config

import "backcalc/internal/tomlfile"

// Publish is the [publish] section.
type Publish struct{}

func (c *Config) readPublish(*tomlfile.Table) {}
