// Package field joins the Modbus and MQTT sources of a configuration.
package field

import (
	"backcalc/config"
	"backcalc/sensors"
	"backcalc/sensors/modbus"
	"backcalc/sensors/mqtt"
)

// Sources builds every source of cfg, without connecting. It fails if a signal
// has no source, or a password or certificate cannot be read.
func Sources(cfg *config.Config) ([]sensors.Source, error) {
	if err := cfg.CheckSources(); err != nil {
		return nil, err
	}
	brokers, err := mqtt.Sources(cfg)
	if err != nil {
		return nil, err
	}
	return append(modbus.Sources(cfg), brokers...), nil
}
