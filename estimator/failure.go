package estimator

import (
	"fmt"
	"math"
	"slices"
)

func (e Estimate) finite() bool {
	sum := e.Flow + e.OxygenUptake
	for _, b := range []Band{e.SB, e.SNHx, e.XCB, e.OxygenDemand, e.AerationEfficiency} {
		sum += b.Value + b.Lo + b.Hi
	}
	for _, t := range e.Tanks {
		sum += t.OxygenUptake + t.Oxygen + t.Ammonium + t.Nitrate + t.ActiveBiomass
	}
	// Outputs hold single precision at least.
	return math.Abs(sum) < math.MaxFloat32
}

// guess returns the typical influent with the prior's band, marked as a failure.
func (e *Estimator) guess(st *step) Estimate {
	e.sys.Aeration = 1
	est := e.describe(st.Start, e.gauge(e.sys.NewState(), e.sys.Typical()))
	for _, b := range []*Band{&est.SB, &est.SNHx, &est.XCB, &est.OxygenDemand} {
		b.Lo, b.Hi = 0, b.Value*math.Exp(z95*math.Hypot(levelSpread, e.Unknowns[0].Spread))
	}
	est.Quality, est.Reasons = Bad, []Reason{NumericalFailure}
	return est
}

// standIn returns a step's live estimate as its final one.
func standIn(st *step) Estimate {
	est := st.Live
	est.Final = true
	if !slices.Contains(est.Reasons, NumericalFailure) {
		est.Reasons = append(slices.Clone(est.Reasons), NumericalFailure)
	}
	if est.Quality == Good {
		est.Quality = Degraded
	}
	return est
}

// fail gives up the open window, so that the next step starts from the steady
// state. What lab samples and earlier days taught is kept.
func (e *Estimator) fail(res *Result, cause error) {
	newest := e.Steps[len(e.Steps)-1]
	newest.Live = e.guess(newest)
	res.Live = newest.Live
	for _, st := range e.Steps {
		res.Final = append(res.Final, standIn(st))
	}
	res.Notes = append(res.Notes, fmt.Sprintf("the estimator starts afresh after a numerical failure: %v", cause))
	e.Steps, e.Arrival, e.Carried, e.Misfit = nil, belief{}, nil, 1
	clear(e.Tracks) // a wild driver is the likeliest cause
	e.moveOn()
	e.Started = e.Next
}
