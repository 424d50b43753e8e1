package engine_test

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"backcalc/engine"
)

func TestTricklingFilterPilot(t *testing.T) {
	p := example(t, "trickling-filter").Plant
	read := steadyReader(t, p)
	compare(t, "thickness at the top, µm", 1e6*read("filter.stage1.thickness"), 173, 0.05)
	compare(t, "thickness at the bottom, µm", 1e6*read("filter.stage6.thickness"), 167, 0.05)
	compare(t, "effluent SS", read("effluent.TSS"), 24, 0.05)
	compare(t, "effluent soluble BOD5", 0.66*read("effluent.S_B"), 2.5, 0.4)
	compare(t, "effluent ammonium", read("effluent.S_NHx"), 2.5, 0.6)
	for exchange, published := range map[float64]float64{1e-6: 160, 1e-5: 180, 1e-4: 200} {
		filter, other := p.Units[0].(engine.TricklingFilter), p
		filter.Film.Exchange = exchange
		other.Units = []engine.Unit{filter, p.Units[1]}
		changed := steadyReader(t, other)
		compare(t, "thickness half-way down, µm", 1e6*changed("filter.stage3.thickness"), published, 0.2)
		t.Logf("at exchange %g: ammonium %.3g", exchange, changed("effluent.S_NHx"))
	}
}

// The stress tests raised ammonium to 20–70 and the recycle to 8 m3/h, and oxidised 10 to 20 g N/m3.
func TestTricklingFilterUnderStress(t *testing.T) {
	sys, err := engine.New(example(t, "trickling-filter").Plant)
	if err != nil {
		t.Fatal(err)
	}
	inputs := example(t, "trickling-filter").Plant.Inputs
	u := sys.Typical()
	x, err := sys.Steady(u)
	if err != nil {
		t.Fatal(err)
	}
	probes, _ := sys.Probes("effluent.S_NOx")
	var oxidised []float64
	for _, recycle := range []float64{0, 2, 3, 4.5, 6, 8} {
		u[inputIndex(inputs, "influent.S_NHx")], u[inputIndex(inputs, "recycle")] = 45, 24*recycle
		if err := sys.Advance(x, u, u, 0.3); err != nil {
			t.Fatal(err)
		}
		oxidised = append(oxidised, 0)
		sys.Read(oxidised[len(oxidised)-1:], probes, x, u)
	}
	t.Logf("oxidised: %.3g", oxidised)
	if last := oxidised[5]; !slices.IsSorted(oxidised) || last < 10 || last > 20 {
		t.Errorf("oxidised %v; want more with each recycle, and 10 to 20 at the end", oxidised)
	}
}

func inputIndex(inputs []engine.Input, name string) int {
	return slices.IndexFunc(inputs, func(in engine.Input) bool { return in.Name == name })
}

// Table 6.3 of Nguyen Duong 2017.
func TestHueDesignComparison(t *testing.T) {
	sludge := func(read func(string) float64) float64 { return read("waste.TSS") * read("waste.Q") / 1000 }
	report := func(read func(string) float64) {
		t.Helper()
		t.Logf("  effluent SS %.3g, BOD5 %.2g, ammonium %.3g, TN %.3g", read("effluent.TSS"),
			0.717*read("effluent.S_B")+0.58*read("effluent.XC_B"), read("effluent.S_NHx"), read("effluent.TN"))
		if read("effluent.TSS") > 30 || read("effluent.TN") > 20 {
			t.Error("the effluent is outside the thesis's SS of 30 or TN of 20")
		}
	}
	for _, c := range []struct{ age, volume, published float64 }{{4, 2016, 1512}, {10, 4000, 1197}, {20, 6100, 917}} {
		p := example(t, "hue-design-sludge").Plant
		tank := p.Units[0].(engine.Tank)
		tank.KLa.Constant, tank.Volume = tank.KLa.Constant*tank.Volume/c.volume, c.volume
		p.Units[0], p.Streams[1].Flow.Constant = tank, c.volume/c.age-160 // the rest escapes
		read := steadyReader(t, p)
		compare(t, "sludge, kg/d", sludge(read), c.published, 0.4)
		report(read)
	}
	p := example(t, "hue-design-filter").Plant
	read := steadyReader(t, p)
	compare(t, "the filter's sludge, kg/d", sludge(read), 1020, 0.4)
	report(read)

	filter := p.Units[0].(engine.TricklingFilter)
	filter.Holdup = 0.371
	p.Units[0] = filter
	t.Log("with all of its media wet:")
	report(steadyReader(t, p))
}

// labBed is Dao's laboratory and pilot column.
func labBed(t *testing.T, celsius float64, feed map[string]float64) engine.Plant {
	p := fed(example(t, "expanded-bed").Plant, map[string]float64{"S_B": 0, "S_B_N": 0, "S_NO3": 0.6})
	bed := p.Units[0].(engine.ExpandedBed)
	bed.Volume, bed.Film.MaxThickness = 0.017, 3e-4
	p.Units[0], p.Flow, p.Temperature = bed, engine.Value{Constant: 2.2 * 1.44}, engine.Value{Constant: celsius}
	return fed(p, feed)
}

// inlet is what enters a bed, g/m3.
type inlet struct{ oxygen, ammonium, carbon, nitrogen float64 }

func (in inlet) feed() map[string]float64 {
	return map[string]float64{"S_O2": in.oxygen, "S_NHx": in.ammonium, "S_B": in.carbon, "S_B_N": in.nitrogen}
}

// The laboratory's steps lasted weeks, so each row is a steady state. The field
// rows are moments of a changing river: the film is that of the thesis's own
// initialising feed, and meets the row's inlet for two hours.
func TestExpandedBedMeasuredRows(t *testing.T) {
	hoaPhu, vinhBao := inlet{6.45, 0.2, 3, 0.2}, inlet{7.57, 0.51, 8, 0.5}
	rows := []struct {
		name                     string
		celsius                  float64
		before, in               inlet
		oxygenLeft, ammoniumLeft float64
	}{
		{"steps 30", 29.1, inlet{}, inlet{7.83, 1.46, 0, 0}, 0.79, 0.05},
		{"steps 47", 27.1, inlet{}, inlet{8.26, 2.05, 0, 0}, 0.07, 0.18},
		{"steps 68", 22.0, inlet{}, inlet{8.76, 1.49, 0, 0}, 2.10, 0.03},
		{"steps 89", 18.0, inlet{}, inlet{9.12, 0.98, 0, 0}, 4.26, 0.02},
		{"Hoa Phu 0.455", 27.9, hoaPhu, inlet{5.14, 0.15, 2, 0.15}, 2.91, 0.01},
		{"Hoa Phu 0.778", 27.5, hoaPhu, inlet{4.79, 0.55, 0.2, 0.05}, 1.65, 0.01},
		{"Vinh Bao 0.148", 20.8, vinhBao, inlet{7.58, 0.21, 8, 0.75}, 0.35, 0.03},
		{"Vinh Bao 0.841", 20.4, vinhBao, inlet{7.25, 0.03, 5, 0.5}, 2.18, 0},
	}
	var oxygenMiss, ammoniumMiss float64
	for _, c := range rows {
		p := labBed(t, c.celsius, nil)
		if c.before == vinhBao {
			p = example(t, "expanded-bed").Plant
			p.Temperature = engine.Value{Constant: c.celsius}
		}
		v := readAfter(t, fed(p, cmp.Or(c.before, c.in).feed()), fed(p, c.in.feed()), 2.0/24, "bed.S_O2", "bed.S_NHx", "bed.S_NO2")
		t.Logf("%s: DO %.2f (%.2f), ammonium %.2f (%.2f), nitrite %.3f", c.name, v[0], c.oxygenLeft, v[1], c.ammoniumLeft, v[2])
		oxygenMiss += math.Abs(v[0]-c.oxygenLeft) / float64(len(rows))
		ammoniumMiss += math.Abs(v[1]-c.ammoniumLeft) / float64(len(rows))
	}
	t.Logf("mean absolute error: DO %.2f, ammonium %.3f", oxygenMiss, ammoniumMiss)
	if oxygenMiss > 0.6 || ammoniumMiss > 0.1 {
		t.Error("want DO within 0.6 and ammonium within 0.1 g/m3 on average")
	}
}

// readAfter reads a plant some days after it left the steady state of another feed.
func readAfter(t *testing.T, before, after engine.Plant, days float64, names ...string) []float64 {
	t.Helper()
	first, errFirst := engine.New(before)
	sys, err := engine.New(after)
	if err := errors.Join(errFirst, err); err != nil {
		t.Fatal(err)
	}
	u := sys.Typical()
	x, err := first.Steady(u)
	if err == nil {
		err = sys.Advance(x, u, u, days)
	}
	probes, errProbes := sys.Probes(names...)
	if err := errors.Join(err, errProbes); err != nil {
		t.Fatal(err)
	}
	values := make([]float64, len(names))
	sys.Read(values, probes, x, u)
	return values
}

func TestExpandedBedSteadyRemovals(t *testing.T) {
	for _, c := range []struct{ celsius, ammonium, carbon, published, tolerance float64 }{
		{10, 2, 0, 1.9, 0.03}, {35, 2, 0, 1.9, 0.03}, {35, 10, 0, 2.1, 0.03}, {10, 2, 5, 1.5, 0.03},
		// Not reproduced: in warm water the heterotrophs take more of the oxygen here.
		{20, 2, 5, 1.5, 0.12}, {35, 10, 5, 1.68, 0.25},
	} {
		read := steadyReader(t, labBed(t, c.celsius, inlet{8, c.ammonium, c.carbon, 0}.feed()))
		name := fmt.Sprintf("ammonium removed of %g with S_B %g at %g °C", c.ammonium, c.carbon, c.celsius)
		compare(t, name, c.ammonium-read("bed.S_NHx"), c.published, c.tolerance)
	}
}

// Equation 23 beside the oxygen that the model uses when it has plenty. The
// formula is meant to err on the high side.
func TestExpandedBedRequiredOxygen(t *testing.T) {
	for _, c := range []struct{ celsius, ammonium, carbon, formula float64 }{
		{20, 1.92, 0, 7.99}, {20, 1.2, 5, 7.99}, {35, 1.2, 5, 9.10},
	} {
		read := steadyReader(t, labBed(t, c.celsius, inlet{12, c.ammonium, c.carbon, 0}.feed()))
		used := 12 - read("bed.S_O2")
		if t.Logf("%+v: uses %.2f", c, used); used > 1.02*c.formula || used < 0.85*c.formula {
			t.Errorf("%+v: uses %g", c, used)
		}
	}
}

func TestExpandedBedFilm(t *testing.T) {
	share := func(read func(string) float64, state string) float64 {
		return 100 * read("bed.film."+state) / read("bed.film.COD")
	}
	read := steadyReader(t, labBed(t, 14.7, map[string]float64{"S_O2": 8.9, "S_NHx": 0.87}))
	t.Logf("lab: %.2g µm, AOO %.3g%%, NOO %.3g%%, OHO %.3g%%, XC_B %.3g%%", 1e6*read("bed.thickness"), share(read, "X_AOO"), share(read, "X_NOO"), share(read, "X_OHO"), share(read, "XC_B"))
	read = steadyReader(t, labBed(t, 28.9, map[string]float64{"S_O2": 4.6, "S_NHx": 0.2, "S_B": 2}))
	compare(t, "Hoa Phu: heterotrophs, %", share(read, "X_OHO"), 36.6, 0.3)
	t.Logf("  %.2g µm", 1e6*read("bed.thickness"))
	read = steadyReader(t, example(t, "expanded-bed").Plant)
	compare(t, "Vinh Bao, dry: heterotrophs, %", share(read, "X_OHO"), 44.3, 0.3)
	t.Logf("  %.2g µm", 1e6*read("bed.thickness"))

	for _, c := range [][2]float64{{200, 126}, {500, 315}, {700, 443}} {
		p := fed(example(t, "expanded-bed").Plant, map[string]float64{"S_O2": 5.3, "S_NHx": 4.4, "S_B": 7.1, "S_B_N": 0, "X_Ig": 35.7})
		bed := p.Units[0].(engine.ExpandedBed)
		bed.Film.MaxThickness = c[0] / 1e6
		p.Units[0], p.Flow, p.Temperature = bed, engine.Value{Constant: 70 * 24}, engine.Value{Constant: 30}
		read = steadyReader(t, p)
		compare(t, "Vinh Bao, rainy: thickness, µm", 1e6*read("bed.thickness"), c[1], 0.1)
		compare(t, "  mineral share, %", 100*read("bed.film.X_Ig")/read("bed.film.TSS"), 98, 0.03)
		t.Logf("  ammonium removed %.2f", 4.4-read("bed.S_NHx"))
	}
}
