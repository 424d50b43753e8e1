// Package daemon is the one place that wires sources, the pipeline, the store,
// alarms and outputs together.
//
// Sources put readings in the intake from their own goroutines. One loop
// (daemon.go) takes them out and drives the recorder, which owns the pipeline
// and the alarms and gathers every change into one batch for the store. The
// loop then publishes a snapshot, which is all that the page, the SCADA server
// and the metrics see. So there is one writer, and no output can hold it up.
//
// What talks to the outside (services.go) is built from the config as a whole,
// and replaced as a whole on a reload.
package daemon
