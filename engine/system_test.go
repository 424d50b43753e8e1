package engine

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func mustBuild(t testing.TB, p Plant) *System {
	t.Helper()
	s, err := New(p)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func mustRead(t testing.TB, s *System, x State, u []float64, names ...string) []float64 {
	t.Helper()
	probes, err := s.Probes(names...)
	if err != nil {
		t.Fatal(err)
	}
	values := make([]float64, len(names))
	s.Read(values, probes, x, u)
	return values
}

// everything is a plant with one of each kind of flow, and a final settler of the caller's choice.
func everything(t testing.TB, final Settler) Plant {
	final.Name, final.To, final.Volume = "final", Effluent, 600
	return Plant{
		Model:  builtinModel(t, "asm1"),
		Inputs: []Input{{"flow", 1800}, {"air", 200}, {"carbon", 80}, {"celsius", 16}},
		Flow:   Value{Input: "flow", Scale: 1}, Temperature: Value{Input: "celsius", Scale: 1}, Altitude: 300, Inlet: "primary",
		Feed: map[string]Value{
			"S_B": {Input: "carbon", Scale: 1}, "XC_B": {Constant: 250}, "X_U_inf": {Constant: 60}, "S_U": {Constant: 30},
			"S_NHx": {Constant: 30}, "S_B_N": {Constant: 5}, "XC_B_N": {Constant: 10}, "S_Alk": {Constant: 7},
		},
		Units: []Unit{
			Settler{Name: "primary", To: "anoxic", Volume: 80, Escape: 0.5},
			Tank{Name: "anoxic", To: "aerated", Volume: 300},
			Tank{Name: "aerated", To: "polish", Volume: 500, KLa: Value{Input: "air", Scale: 1}, KLaTheta: 1.024, Depth: 4},
			Tank{Name: "polish", To: "final", Volume: 100, Setpoint: 2},
			final,
		},
		Streams: []Stream{
			{From: "primary", To: Waste, Flow: Value{Constant: 10}},
			{From: Influent, To: "aerated", Share: 0.2},
			{From: "aerated", To: "anoxic", Flow: Value{Constant: 4000}},
			{From: "final", To: "anoxic", Flow: Value{Constant: 900}, Share: 0.5},
			{From: "final", To: Waste, Flow: Value{Constant: 20}},
			{To: "anoxic", Flow: Value{Constant: 0.1}, Dose: map[string]float64{"S_S": 1e5}},
		},
	}
}

var finalSettlers = map[string]Settler{
	"ideal":   {Escape: 0.002},
	"blanket": {Layers: 3, FeedLayer: 2, SludgeVolume: 70},
	"takacs":  {Layers: 10, FeedLayer: 5, Takacs: &Takacs{150, 474, 250, 0.000576, 0.00286, 0.00228, 3000}},
}

// TestJacobian compares the chain rule through the derived slots with differences.
func TestJacobian(t *testing.T) {
	for name, settler := range finalSettlers {
		s, random := mustBuild(t, everything(t, settler)), rand.New(rand.NewPCG(1, 2))
		n := len(s.slots)
		x, v := make([]float64, n), make([]float64, n)
		for i, sl := range s.slots {
			if sl.integrated() {
				x[i] = math.Exp(7 * random.Float64())
				v[i] = x[i] * random.NormFloat64()
			}
		}
		s.derive(x)
		s.differentiate(x)
		exact := make([]float64, n)
		for _, toDerived := range []bool{true, false} {
			for k, e := range s.jac.pattern {
				if s.slots[e.Row].integrated() && !toDerived {
					exact[e.Row] += s.jac.values[k] * v[e.Col]
				} else if !s.slots[e.Row].integrated() && toDerived {
					v[e.Row] += s.jac.values[k] * v[e.Col]
				}
			}
		}
		const h = 1e-6
		var f [2][]float64
		for side, sign := range []float64{-1, 1} {
			y := slices.Clone(x)
			for i := range y {
				y[i] += sign * h * v[i]
			}
			f[side] = make([]float64, n)
			s.evaluate(y, f[side])
		}
		for i := range n {
			if want := (f[1][i] - f[0][i]) / (2 * h); math.Abs(exact[i]-want) > 1e-5*(1+math.Abs(want)) {
				t.Errorf("%s: slot %d changes by %g, differences give %g", name, i, exact[i], want)
			}
		}
	}
}

// Inert solids and water must leave as they came, whatever the route.
func TestSteadyStateConservesMass(t *testing.T) {
	for name, settler := range finalSettlers {
		s := mustBuild(t, everything(t, settler))
		x, err := s.Steady(s.Typical())
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		v := mustRead(t, s, x, s.Typical(), "effluent.Q", "waste.Q", "effluent.X_U_inf", "waste.X_U_inf", "polish.S_O2", "aerated.X_ANO")
		if water := v[0] + v[1]; math.Abs(water-1800.1) > 1e-9 {
			t.Errorf("%s: %g m3/d leave, want 1800.1", name, water)
		}
		if out := v[0]*v[2] + v[1]*v[3]; math.Abs(out/(1800*60)-1) > 1e-5 {
			t.Errorf("%s: %g g/d of inerts leave, want %d", name, out, 1800*60)
		}
		if math.Abs(v[4]-2) > 0.005 || v[5] < 20 {
			t.Errorf("%s: controlled DO is %g and nitrifiers %g", name, v[4], v[5])
		}
	}
}

// With no biomass, re-aeration and dilution are exponentials.
func TestErrorFollowsTolerance(t *testing.T) {
	p := Plant{
		Model: builtinModel(t, "asm1"), Flow: Value{Constant: 12}, Saturation: 9, Inlet: "a", Feed: map[string]Value{"S_U": {Constant: 40}},
		Units: []Unit{Tank{Name: "a", To: Effluent, Volume: 1, KLa: Value{Constant: 100}}},
	}
	const days = 0.02
	want := []float64{900 / 112.0 * (1 - math.Exp(-112*days)), 40 * (1 - math.Exp(-12*days))}
	for tolerance, allowed := range map[float64]float64{1e-3: 3e-3, 1e-6: 5e-5} {
		s := mustBuild(t, p)
		s.Tolerance = tolerance
		x := make(State, len(s.slots))
		if err := s.Advance(x, nil, nil, days); err != nil {
			t.Fatal(err)
		}
		for i, got := range mustRead(t, s, x, nil, "a.S_O2", "a.S_U") {
			if math.Abs(got/want[i]-1) > allowed {
				t.Errorf("tolerance %g: got %g, want %g", tolerance, got, want[i])
			}
		}
	}
}

// Air and flow switch between nothing and far too much, in long steps.
func TestAbuseKeepsStatesFiniteAndPositive(t *testing.T) {
	for name, settler := range finalSettlers {
		s, random := mustBuild(t, everything(t, settler)), rand.New(rand.NewPCG(3, 4))
		x, err := s.Steady(s.Typical())
		if err != nil {
			t.Fatal(err)
		}
		pick := func(values ...float64) float64 { return values[random.IntN(len(values))] }
		for step := range 40 {
			u := []float64{pick(0, 5, 1800, 9000), pick(0, 200, 2000), pick(0, 80, 3000), pick(5, 30)}
			if err := s.Advance(x, u, u, pick(1e-4, 0.01, 0.3)); err != nil {
				t.Fatalf("%s, step %d, inputs %v: %v", name, step, u, err)
			}
			if i := slices.IndexFunc(x, func(v float64) bool { return !(v >= 0 && v < 1e7) }); i >= 0 {
				t.Fatalf("%s, step %d, inputs %v: slot %d is %g", name, step, u, i, x[i])
			}
		}
	}
}

func TestAdvanceDoesNotAllocate(t *testing.T) {
	s := mustBuild(t, everything(t, finalSettlers["takacs"]))
	from, to := s.Typical(), []float64{2500, 150, 120, 17}
	x, err := s.Steady(from)
	if err != nil {
		t.Fatal(err)
	}
	if n := testing.AllocsPerRun(5, func() { err = s.Advance(x, from, to, 0.01) }); n != 0 || err != nil {
		t.Errorf("%g allocations a call, error %v", n, err)
	}
}

func TestFailuresAreErrors(t *testing.T) {
	p := everything(t, finalSettlers["ideal"])
	s := mustBuild(t, p)
	x, err := s.Steady(s.Typical())
	if err != nil {
		t.Fatal(err)
	}
	u := []float64{math.NaN(), 200, 80, 16}
	if err := s.Advance(x, u, u, 0.01); !errors.Is(err, ErrIntegration) {
		t.Errorf("a NaN flow gave %v", err)
	}
	p = everything(t, Settler{})
	p.Streams = slices.Delete(p.Streams, 4, 5) // no wastage
	s = mustBuild(t, p)
	if _, err := s.Steady(s.Typical()); !errors.Is(err, ErrNoSteadyState) {
		t.Errorf("a plant that keeps all its solids gave %v", err)
	}
}

func TestPlantMistakes(t *testing.T) {
	for want, spoil := range map[string]func(*Plant){
		`no unit is called "aerate"; did you mean "aerated"?`: func(p *Plant) { p.Streams[2].From = "aerate" },
		"its overflow runs in a circle":                       func(p *Plant) { p.Units[3] = Tank{Name: "polish", To: "anoxic", Volume: 1} },
		"polish: nothing flows into it":                       func(p *Plant) { p.Units[2] = Tank{Name: "aerated", To: "final", Volume: 1} },
		"anoxic: this name is empty or taken":                 func(p *Plant) { p.Units[2] = p.Units[1] },
		"through settlers alone":                              func(p *Plant) { p.Streams[3].To = "final" },
		`asm1 has no state "S_F"`:                             func(p *Plant) { p.Feed["S_F"] = Value{} },
	} {
		p := everything(t, Settler{})
		spoil(&p)
		if _, err := New(p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// The expected values are from the standard solubility tables; the last is 9.09 at 674 mmHg.
func TestOxygenSaturation(t *testing.T) {
	for _, c := range []struct{ celsius, altitude, salinity, want float64 }{
		{0, 0, 0, 14.62}, {20, 0, 0, 9.09}, {25, 0, 0, 8.26}, {20, 0, 35, 7.40}, {20, 1000, 0, 8.04},
	} {
		p := Plant{Altitude: c.altitude, Salinity: c.salinity}
		if got := p.OxygenSaturation(c.celsius); math.Abs(got-c.want) > 0.01 {
			t.Errorf("%+v: got %.3f", c, got)
		}
	}
}

// ASM1 goes on using alkalinity when there is none; that must not stall the solver.
func TestSteadyStateWithAnExhaustedState(t *testing.T) {
	p := everything(t, finalSettlers["ideal"])
	delete(p.Feed, "S_Alk")
	s := mustBuild(t, p)
	x, err := s.Steady(s.Typical())
	if err != nil {
		t.Fatal(err)
	}
	if v := mustRead(t, s, x, s.Typical(), "aerated.S_Alk", "aerated.S_NOx"); v[0] != 0 || v[1] < 5 {
		t.Errorf("alkalinity %g and nitrate %g, want none and plenty", v[0], v[1])
	}
}
