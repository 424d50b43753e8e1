// Package mqtt reads signals from MQTT: plain numbers, JSON and Sparkplug B.
//
// Each broker is one [sensors.Source] with up to two sessions. Signals whose
// payloads carry a time use a persistent one, so the broker keeps their messages
// while the daemon is away. The rest use a clean one: a message without a time
// that had waited in a queue would pass for a new one, and Sparkplug forbids
// persistent sessions. On both, a message is acknowledged once it is stored.
package mqtt
