package engine_test

import (
	"testing"

	"backcalc/engine"
)

// The layered settler's flux switches between equal layers, which must not keep the solver from settling.
func TestSteadyStateOverASweep(t *testing.T) {
	plant := bsm1(t).Plant
	base, last := plant.Model, 0.0
	for yield := 0.6; yield < 0.72; yield += 0.005 {
		var err error
		if plant.Model, err = base.With(engine.Parameter{Name: "Y_H", Value: yield, Theta: 1}); err != nil {
			t.Fatal(err)
		}
		biomass := steadyReader(t, plant)("tank5.X_OHO")
		if biomass <= last {
			t.Errorf("Y_H = %.3f gives %g g/m3 of heterotrophs, no more than a lower yield's %g", yield, biomass, last)
		}
		last = biomass
	}
}
