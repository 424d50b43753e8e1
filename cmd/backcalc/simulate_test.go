package main

import (
	"math"
	"slices"
	"strings"
	"testing"
)

func within(got, want, share float64) bool { return math.Abs(got-want) <= share*math.Abs(want) }

func TestSimulateSteady(t *testing.T) {
	out := parseCSV(t, mustRunLine(t, "simulate --steady --config "+hueExample))
	if !slices.Equal(out.header, []string{"unit", "state", "value"}) || out.rows[0][0] != "aeration" {
		t.Fatalf("it starts with %v, %v", out.header, out.rows[0])
	}
	// An independent implementation of ASM1 settles here.
	for state, want := range map[string]float64{"S_O2": 5.914, "S_NOx": 10.09, "X_OHO": 1259, "X_ANO": 109.4} {
		i := slices.IndexFunc(out.rows, func(row []string) bool { return row[1] == state })
		if i < 0 || !within(out.number(t, i, "value"), want, 0.001) {
			t.Errorf("%s is in row %d of %v, want %g", state, i, out.rows, want)
		}
	}
}

func TestSimulateInfluent(t *testing.T) {
	for axis, times := range map[string][3]string{
		"day":  {"0", "1", "2"},
		"time": {"2026-05-04T00:00:00Z", "2026-05-05T00:00:00Z", "2026-05-06T00:00:00Z"},
	} {
		file := axis + ",S_NHx,Q\n" + times[0] + ",13,0.264\n" + times[1] + ",13,0.264\n" + times[2] + ",20,0.3\n"
		text := mustRunLine(t, "simulate --config "+hueExample+" --influent "+saved(t, file))
		out := parseCSV(t, text)
		if out.header[0] != axis || len(out.rows) != 3 || out.rows[2][0] != times[2] {
			t.Fatalf("got %s", text)
		}
		nitrate := func(row int) float64 { return out.number(t, row, "effluent.S_NOx") }
		if !within(nitrate(1), nitrate(0), 1e-4) || nitrate(2) < nitrate(1)+3 || !within(out.number(t, 2, "effluent.Q"), 0.3-0.0022, 1e-4) {
			t.Errorf("%s: it does not rest, then follow the influent: %s", axis, text)
		}
	}
}

func TestCheckTellsWhatTheSensorsResolve(t *testing.T) {
	for example, wants := range map[string][]string{
		"hue":            {"is valid", "S_B", "S_NHx", "KLa", "What would help most", "run needs one for each"},
		"bsm1-open-loop": {"is valid", "estimates nothing"},
	} {
		out := mustRunLine(t, "check --config ../../examples/"+example+".toml")
		for _, want := range wants {
			if !strings.Contains(out, want) {
				t.Errorf("%s: no %q in\n%s", example, want, out)
			}
		}
	}
}
