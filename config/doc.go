// Package config turns a TOML file into checked values. It connects to nothing,
// and every error names the file, line and key, the cause and the remedy.
package config
