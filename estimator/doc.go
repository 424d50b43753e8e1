// Package estimator finds a plant's influent from the probes in its tanks. It does
// no I/O, starts no goroutine that outlives a call and reads no clock.
//
// An aeration tank is a respirometer: DO and KLa tell how much oxygen was used,
// nitrate tells how much of that went to ammonium, and the rest is carbon.
//
//	e, err := estimator.New(setup, start)
//	for {
//		res := e.Step(readingsBefore(e.End()), labSamples)
//		// res.Live is the step just closed; res.Final the one leaving the window.
//	}
//
// # The method
//
// [Estimator] solves a moving-horizon problem: the influent, constant within a
// step, that best explains the open window's readings under a robust loss, a prior
// on how influent behaves, and an arrival cost that carries all earlier data.
// Gauss–Newton on that problem is an iterated Kalman smoother (Bell 1994), linear in
// the window's length. Only steps whose trajectory has moved are linearised again.
//
// The filter's state ξ holds the plant's concentrations and the logarithms of the
// unknowns, so these stay positive.
//
// # What the probes cannot check
//
// An error θ in KLa, a probe's zero or a kinetic parameter looks just like another
// influent. Estimating θ from the probes would let it wander and take the estimate
// along. So the filter ignores it, and carries the estimate's derivative by θ on
// the side: that widens the band and never moves the estimate. Only lab samples,
// which do see the difference, correct θ (the two-stage filter of Friedland 1969).
//
// [Assess] tells before any data how well a set of sensors will do, and [Paper]
// is the original method, as a baseline.
package estimator
