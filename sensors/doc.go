// Package sensors defines a [Reading], the sources that deliver readings, and
// the screening that keeps bad ones from the estimator. It knows no process model.
package sensors
