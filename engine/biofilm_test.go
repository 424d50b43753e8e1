package engine

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func builtinModel(t testing.TB, name string) *Model {
	t.Helper()
	m, err := BuiltinModel(name)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

var usualFilm = Biofilm{
	Layers: 4, MaxThickness: 3e-4, Boundary: 5e-5, Density: 102e3, Diffusion: 0.8,
	Attachment: 0.5, Detachment: 1e-4, Exchange: 2e-5,
}

var filmUnits = map[string]Unit{
	"filter": TricklingFilter{
		Name: "unit", To: Effluent, Area: 0.5, Depth: 4, Stages: 3, SpecificArea: 371,
		Holdup: 0.0318, HoldupExponent: 0.326, WaterDepth: 1e-3, Film: usualFilm,
	},
	"mixed bed": testBed(false),
	"fixed bed": testBed(true),
}

func testBed(fixed bool) ExpandedBed {
	return ExpandedBed{
		Name: "unit", To: Effluent, Volume: 0.13, Stages: 3, Fill: 0.75, Solid: 0.357, SpecificArea: 5587,
		FixedMedia: fixed, Backwash: Value{Input: "wash", Scale: 1}, BackwashDetachment: 2.5e-3, Film: usualFilm,
	}
}

const filmFlow = 24 // m3/d

func filmPlant(t testing.TB, u Unit) Plant {
	return Plant{
		Model: builtinModel(t, "two-step"), Inputs: []Input{{"wash", 0}, {"tracer", 0}}, Inlet: "unit",
		Flow: Value{Constant: filmFlow}, Temperature: Value{Constant: 22}, Units: []Unit{u},
		Feed: map[string]Value{
			"S_O2": {Constant: 8}, "S_B": {Constant: 3}, "XC_B": {Constant: 1}, "S_NHx": {Constant: 1},
			"X_Ig": {Constant: 10}, "S_Alk": {Constant: 5}, "S_U": {Input: "tracer", Scale: 1},
		},
	}
}

func mustSettle(t testing.TB, s *System) State {
	t.Helper()
	x, err := s.Steady(s.Typical())
	if err != nil {
		t.Fatal(err)
	}
	return x
}

// catalystFlux returns the steady flux, g/(m2 d), into a full film of a fixed
// catalyst whose rate is given, and the concentration in the water over it.
func catalystFlux(t *testing.T, rate string, layers int) (flux, water float64) {
	t.Helper()
	m, err := ParseModel("catalyst", []byte(`name = "catalyst"
states = { S = { diffusion = 1e-4 }, S_O2 = {}, X = { particulate = true, tss = 1 } }
process = [{ name = "uptake", rate = "`+rate+` * X/100000", yields = { S = -1 } }]`))
	if err != nil {
		t.Fatal(err)
	}
	const area, flow, feed = 100, 50, 20
	s := mustBuild(t, Plant{
		Model: m, Flow: Value{Constant: flow}, Feed: map[string]Value{"S": {Constant: feed}}, Inlet: "unit",
		Units: []Unit{ExpandedBed{
			Name: "unit", To: Effluent, Volume: 1, Stages: 1, Fill: 1, SpecificArea: area,
			Film: Biofilm{Layers: layers, MaxThickness: 3e-4, Boundary: 5e-5, Density: 1e5, Diffusion: 0.8},
		}},
	})
	x := s.NewState()
	n, _ := s.network.find("unit")
	for k := range layers {
		n.block.(filmUnit).film().films[0].layer(x, k)[0] = 1e5
	}
	if err := s.Advance(x, nil, nil, 1); err != nil {
		t.Fatal(err)
	}
	water = mustRead(t, s, x, nil, "unit.S")[0]
	return flow * (feed - water) / area, water
}

// The solutions are those of a flat film behind a boundary layer (Harremoës 1978).
func TestBiofilmMatchesAnalyticFlux(t *testing.T) {
	const diffusion, thickness, transfer = 0.8e-4, 3e-4, 1e-4 / 5e-5
	firstOrder := func(water float64) float64 {
		thiele := thickness * math.Sqrt(8000/diffusion) // 3
		return water / (1/transfer + thickness/(diffusion*thiele*math.Tanh(thiele)))
	}
	zeroOrder := func(water float64) float64 { // J² = 2 D k (S − J/K), as S runs out part-way
		const c = 2 * diffusion * 40000
		return math.Sqrt(c*c/(4*transfer*transfer)+c*water) - c/(2*transfer)
	}
	for _, c := range []struct {
		rate      string
		exact     func(water float64) float64
		layers    int
		tolerance float64
	}{
		{"8000 * S", firstOrder, 5, 0.035},
		{"8000 * S", firstOrder, 10, 0.009},
		{"8000 * S", firstOrder, 20, 0.0025},
		{"40000 * monod(S, 0.001)", zeroOrder, 5, 0.035},
		{"40000 * monod(S, 0.001)", zeroOrder, 20, 0.0025},
	} {
		flux, water := catalystFlux(t, c.rate, c.layers)
		miss := flux/c.exact(water) - 1
		t.Logf("%s, %d layers: %+.2f%%", c.rate, c.layers, 100*miss)
		if !(math.Abs(miss) <= c.tolerance) {
			t.Errorf("%s, %d layers: flux %g, want %g", c.rate, c.layers, flux, c.exact(water))
		}
	}
}

func TestBiofilmConservesAtSteadyState(t *testing.T) {
	for name, unit := range filmUnits {
		s := mustBuild(t, filmPlant(t, unit))
		v := mustRead(t, s, mustSettle(t, s), s.Typical(),
			"unit.TN", "unit.X_Ig", "unit.COD", "unit.S_NO2", "unit.S_NO3", "unit.OUR", "unit.volume")
		used := v[5] * v[6] / filmFlow // g O2 to a m3 of water
		for what, pair := range map[string][2]float64{
			"nitrogen": {v[0], 1}, "mineral solids": {v[1], 10}, "COD": {v[2] - 3.43*v[3] - 4.57*v[4] + used, 4},
		} {
			if math.Abs(pair[0]/pair[1]-1) > 1e-6 {
				t.Errorf("%s: %g of %s accounted for, want %g", name, pair[0], what, pair[1])
			}
		}
		if v[4] < 0.3 {
			t.Errorf("%s: only %g of nitrate, so the balance tests little", name, v[4])
		}
	}
}

// excess integrates what a probe reads above level, in g/m3 × d.
func excess(t *testing.T, s *System, x State, u []float64, probe string, level, days float64) (sum float64) {
	t.Helper()
	const steps = 400
	before := mustRead(t, s, x, u, probe)[0]
	for range steps {
		if err := s.Advance(x, u, u, days/steps); err != nil {
			t.Fatal(err)
		}
		now := mustRead(t, s, x, u, probe)[0]
		sum, before = sum+((before+now)/2-level)*days/steps, now
	}
	return sum
}

func TestBackwashMovesTheFilmIntoTheWater(t *testing.T) {
	for _, fixed := range []bool{false, true} {
		bed := testBed(fixed)
		s := mustBuild(t, filmPlant(t, bed))
		x, washing := mustSettle(t, s), []float64{1, 0}
		stock := func() (grams, thickness float64) {
			v := mustRead(t, s, x, washing, "unit.film.X_Ig", "unit.stage1.X_Ig", "unit.stage2.X_Ig", "unit.stage3.X_Ig", "unit.holdup", "unit.thickness")
			return bed.Volume * (v[0] + v[4]*(v[1]+v[2]+v[3])/3), v[5]
		}
		before, thick := stock()
		washedOut := filmFlow * excess(t, s, x, washing, "unit.X_Ig", 10, 1.0/24)
		after, thin := stock()
		if math.Abs(washedOut/(before-after)-1) > 1e-3 || thin > 0.8*thick {
			t.Errorf("fixed %v: %g g left the bed and its stock fell by %g; the film went from %g to %g m", fixed, washedOut, before-after, thick, thin)
		}
	}
}

func TestBedKeepsItsResidenceTime(t *testing.T) {
	bed := testBed(false)
	s := mustBuild(t, filmPlant(t, bed))
	got := -excess(t, s, s.NewState(), []float64{0, 1}, "unit.S_U", 1, 0.05)
	if want := bed.Volume * (1 - bed.Fill*bed.Solid) / filmFlow; math.Abs(got/want-1) > 2e-3 {
		t.Errorf("a tracer stays %g d, want %g", got, want)
	}
}

// Nguyen Duong 2017, equations 5.6 and 5.7, over the tested loads and past the media's own area.
func TestFilterWettingFollowsItsLoad(t *testing.T) {
	for velocity, want := range map[float64][2]float64{2.4: {0.0423, 42.3}, 18: {0.0816, 81.6}, 5000: {0.511, 371}, 0: {0.00709, 7.09}} {
		p := filmPlant(t, filmUnits["filter"])
		p.Flow.Constant = velocity * 24 * 0.5
		s := mustBuild(t, p)
		x := s.NewState()
		if err := s.Advance(x, s.Typical(), s.Typical(), 0.01); err != nil {
			t.Fatal(err)
		}
		v := mustRead(t, s, x, s.Typical(), "unit.holdup", "unit.wetted_area")
		if math.Abs(v[0]/want[0]-1) > 2e-3 || math.Abs(v[1]/want[1]-1) > 2e-3 {
			t.Errorf("at %g m/h: hold-up and wetted area %v, want %v", velocity, v, want)
		}
	}
}

func dosedPlant(t testing.TB, above float64) Plant {
	p := everything(t, finalSettlers["ideal"])
	dose := &p.Streams[len(p.Streams)-1]
	dose.Flow.Constant, dose.Switch = 3, Switch{Measures: "polish.S_NOx", Above: above, Band: 1, Idle: 0.05}
	return p
}

// If the Jacobian is right, solving with I − hJ undoes a difference quotient.
func TestBiofilmAndSwitchJacobians(t *testing.T) {
	plants := map[string]Plant{"switched dose": dosedPlant(t, 8)}
	for name, unit := range filmUnits {
		plants[name] = filmPlant(t, unit)
	}
	const h, nudge = 0.01, 1e-6
	for name, p := range plants {
		s, random := mustBuild(t, p), rand.New(rand.NewPCG(3, 4))
		x, st := mustSettle(t, s), s.whole()
		move := s.NewState()
		for _, i := range st.moving {
			x[i] = (x[i] + 0.01) * (0.9 + 0.2*random.Float64())
			move[i] = x[i] * random.NormFloat64()
		}
		got := slices.Clone(move)
		for _, sign := range []float64{-1, 1} {
			y, f := slices.Clone(x), s.NewState()
			for i := range y {
				y[i] += sign * nudge * move[i]
			}
			s.evaluate(y, f)
			for i := range got {
				got[i] -= h * sign * f[i] / (2 * nudge)
			}
		}
		s.derive(x)
		s.differentiate(x)
		if !st.factor(h) {
			t.Fatalf("%s: singular", name)
		}
		st.lu.Solve(got)
		for _, i := range st.moving {
			if math.Abs(got[i]-move[i]) > 1e-5*x[i] {
				t.Errorf("%s: slot %d comes back as %g, want %g", name, i, got[i], move[i])
			}
		}
	}
}

func TestSwitchedDoseHoldsItsThreshold(t *testing.T) {
	nitrate := func(p Plant) float64 {
		s := mustBuild(t, p)
		return mustRead(t, s, mustSettle(t, s), s.Typical(), "polish.S_NOx")[0]
	}
	fixed := func(strength float64) float64 {
		p := dosedPlant(t, 1)
		dose := &p.Streams[len(p.Streams)-1]
		dose.Switch, dose.Dose = Switch{}, map[string]float64{"S_B": strength}
		return nitrate(p)
	}
	full, idle := fixed(1e5), fixed(5e3)
	between := (full + idle) / 2
	if idle-full < 2 {
		t.Fatalf("the dose only moves nitrate from %g to %g", idle, full)
	}
	for above, want := range map[float64][2]float64{0.01: {full, 0.01}, between: {between, 0.5}, 100: {idle, 0.01}} {
		if got := nitrate(dosedPlant(t, above)); math.Abs(got-want[0]) > want[1] {
			t.Errorf("switching at %g: nitrate %g, want %g ± %g", above, got, want[0], want[1])
		}
	}
}

func TestBiofilmProbeMistakes(t *testing.T) {
	s := mustBuild(t, filmPlant(t, filmUnits["filter"]))
	for name, want := range map[string]string{"unit.stage4.S_O2": "stage1 to stage3", "unit.film.X_PAO": "no state or total"} {
		if _, err := s.Probe(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}
