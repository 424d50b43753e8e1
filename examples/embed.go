// Package examples holds the example plants. Programs get the demo's through [Hue].
package examples

import _ "embed" // for the directive below

// Hue is the text of hue.toml.
//
//go:embed hue.toml
var Hue string
