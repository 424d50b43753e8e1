package engine

import (
	"errors"
	"math"
)

// ErrNoSteadyState means that the plant never settles under constant inputs.
var ErrNoSteadyState = errors.New("the plant reaches no steady state; check that sludge is wasted, that every settler has an underflow, and that no switched flow hunts")

// NewState returns a plant full of clean water.
func (s *System) NewState() State { return make(State, len(s.slots)) }

// Steady returns the state that the plant settles in under constant inputs u.
//
// It integrates from a seeded plant, since Newton's method alone is as happy with
// the washed-out solution, and then finishes with implicit Euler steps so long
// that they are Newton's.
func (s *System) Steady(u []float64) (State, error) {
	const (
		seed    = 200  // g/m3 of each biomass
		longest = 1e5  // d
		settled = 1e-7 // relative change a day
	)
	st := s.whole()
	s.load(u)
	x := s.NewState()
	for i, sl := range s.slots {
		switch {
		case !sl.integrated():
		case sl.state < 0:
			x[i] = seed
		case s.model.states[sl.state].biomass:
			x[i] = seed + s.influent[sl.state]
		default:
			x[i] = s.model.states[sl.state].seed + s.influent[sl.state]
		}
	}
	tolerance := s.Tolerance
	s.Tolerance, st.next = 3e-3, firstStep
	defer func() { s.Tolerance, st.next = tolerance, firstStep }()
	for days, first := 25.0, st.steps; days < longest && st.steps-first < mostSteps; days *= 2 {
		if err := s.Advance(x, u, u, days); errors.Is(err, errEndless) {
			break
		} else if err != nil {
			return nil, err
		}
		if st.unrest(x) < 1e-3 || days >= 200 {
			if y := append(State(nil), x...); st.polish(y, settled) {
				return y, nil
			}
		}
	}
	return nil, ErrNoSteadyState
}

// unrest is the fastest relative change in x, per day.
func (st *stepper) unrest(x State) (worst float64) {
	st.evaluate(x, st.f0)
	st.pin(x)
	for _, i := range st.free {
		worst = max(worst, math.Abs(st.f0[i])/(floor+x[i]))
	}
	return worst
}

// polish reports whether it brought x to rest close to where it was.
func (st *stepper) polish(x State, settled float64) bool {
	const h = 1e3 // d
	for range 40 {
		if st.unrest(x) < settled {
			return true
		}
		st.differentiate(x)
		if !st.factor(h) {
			return false
		}
		for _, i := range st.pinned {
			st.f0[i] = 0
		}
		st.lu.Solve(st.f0)
		for _, i := range st.free {
			move := h * st.f0[i]
			if !(math.Abs(move) < 0.3*(floor+x[i])) {
				return false
			}
			x[i] = max(0, x[i]+move)
		}
	}
	return false
}
