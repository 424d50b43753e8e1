package engine

import (
	"math"
	"strings"
	"testing"
)

const smallModel = `name = "small"
[states]
S_B = { cod = 1 }
S_O2 = { cod = -1 }
X = { particulate = true, biomass = true, cod = 1, tss = 0.75 }
[parameters]
mu = { value = 2, theta = 1.07 }
K = 5
Y = 0.6
[[process]]
name = "growth"
rate = "mu * monod(S_B, K) * X"
yields = { S_B = "-1/Y", S_O2 = "-(1 - Y)/Y", X = 1 }
`

func TestModelMistakes(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`X = 1 }`, `X = 0.9 }`, `small.toml:13: process.yields: process "growth" does not conserve COD`},
		{`cod = 1, tss`, `cod = 1, n = 0.08, tss`, `process "growth" does not conserve N`},
		{`cod = 1, tss`, `cod = 1, p = 0.02, tss`, `process "growth" does not conserve P`},
		{`S_B = { cod = 1 }`, `S_B = { cod = 1, charge = "-1/64" }`, `does not conserve charge`},
		{`Y = 0.6`, `Y = 0`, `process "growth" divides by zero`},
		{`mu * monod`, `nu * monod`, `small.toml:12: process.rate: process "growth": nu is neither a tracked state nor a parameter; did you mean "mu"?`},
		{`monod(S_B, K)`, `haldane(S_B, K)`, `haldane(S_B, K) is not a known factor`},
		{`monod(S_B, K)`, `monod(S_B, Ks)`, `Ks is not a parameter; use one of mu, K, Y`},
		{`monod(S_B, K)`, `S_B / (K + S_B)`, `is not a product of factors`},
		{`monod(S_B, K)`, `monod(S_B, K`, `is not a formula`},
		{`S_O2 = "-(1`, `S_O3 = "-(1`, `not a state; did you mean "S_O2"?`},
		{`K = 5`, `K = -5`, `small.toml:8: parameters.K: needs a value of zero or more`},
	} {
		_, err := ParseModel("small.toml", []byte(strings.Replace(smallModel, c.old, c.new, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s: got %v, want %s", c.new, err, c.want)
		}
	}
}

func TestTemperatureCorrection(t *testing.T) {
	m, err := ParseModel("small.toml", []byte(smallModel))
	if err != nil {
		t.Fatal(err)
	}
	k := newKinetics(m, m.values())
	for _, celsius := range []float64{10, 20, 27} {
		k.setTemperature(celsius)
		got, want := k.production([]float64{5, 2, 100}, 2), 2*math.Pow(1.07, celsius-20)*0.5*100
		if math.Abs(got/want-1) > 1e-12 {
			t.Errorf("growth at %g °C = %g, want %g", celsius, got, want)
		}
	}
}

func TestClassicNames(t *testing.T) {
	m := builtinModel(t, "asm1")
	for classic, want := range map[string]string{"S_S": "S_B", "X_BH": "X_OHO", "SNO": "S_NOx", "s_nh": "S_NHx", "S_ALK": "S_Alk", "X_B,A": "X_ANO"} {
		if got, err := m.State(classic); got != want {
			t.Errorf("State(%q) = %q, %v; want %q", classic, got, err, want)
		}
	}
}

func TestWithLeavesTheOriginal(t *testing.T) {
	m := builtinModel(t, "asm1")
	changed, err := m.With(Parameter{Name: "MU_A", Value: 0.4, Theta: 1})
	if err != nil {
		t.Fatal(err)
	}
	before, _ := m.Parameter("mu_A")
	after, _ := changed.Parameter("mu_A")
	if before.Value != 0.8 || after.Value != 0.4 || m.String() == changed.String() {
		t.Errorf("mu_A is %g in the original and %g in the copy", before.Value, after.Value)
	}
	if _, err := m.With(Parameter{Name: "mu_A", Value: math.NaN(), Theta: 1}); err == nil {
		t.Error("a NaN parameter was accepted")
	}
}

func FuzzParseModel(f *testing.F) {
	f.Add(smallModel)
	f.Add(strings.Replace(smallModel, "monod(S_B, K)", "(room(S_B/X, K, Y) + share(S_B, X) * (S_O2/X)) / 2", 1))
	f.Fuzz(func(t *testing.T, text string) {
		m, err := ParseModel("fuzz.toml", []byte(text))
		if err != nil {
			return
		}
		if _, err := New(Plant{Model: m, Inlet: "a", Units: []Unit{Tank{Name: "a", To: Effluent, Volume: 1}}}); err != nil {
			t.Errorf("an accepted model cannot fill a tank: %v", err)
		}
	})
}
