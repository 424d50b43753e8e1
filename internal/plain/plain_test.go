package plain

import (
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"backcalc/estimator"
	"backcalc/sensors"
)

// The codes are read from their declarations, so that a new one cannot go without words.
func TestEveryCodeHasWords(t *testing.T) {
	for file, words := range map[string]func(string) Words{
		"../../estimator/estimate.go": func(code string) Words { return reasons[estimator.Reason(code)] },
		"../../sensors/reading.go":    func(code string) Words { return faults[sensors.Fault(code)] },
	} {
		source, err := os.ReadFile(file)
		codes := regexp.MustCompile(`\s(?:Reason|Fault) = "(\w+)"`).FindAllStringSubmatch(string(source), -1)
		if len(codes) == 0 {
			t.Fatalf("no codes in %s: %v", file, err)
		}
		for _, code := range codes {
			if w := words(code[1]); !strings.HasSuffix(w.Meaning, ".") || !strings.HasSuffix(w.Advice, ".") {
				t.Errorf("%s: %+v", code[1], w)
			}
		}
	}
	if got := Reason("from_the_future").Meaning; !strings.Contains(got, "from_the_future") {
		t.Errorf("an unknown code gives %q", got)
	}
}

func TestCell(t *testing.T) {
	for text, want := range map[string]string{"": "", "do": "do", "a=b": "a=b", "=1+1": "'=1+1", "\t@x": "'\t@x", "-x": "'-x", "+": "'+"} {
		if got := Cell(text); got != want {
			t.Errorf("Cell(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestNumber(t *testing.T) {
	for want, v := range map[string]float64{"0": 0, "1.00": 0.9998, "0.0264": 0.02641, "5.91": 5.914, "-47.0": -47, "18446": 18446.3, "–": math.NaN()} {
		if got := Number(v); got != want {
			t.Errorf("Number(%v) = %q, want %q", v, got, want)
		}
	}
}
