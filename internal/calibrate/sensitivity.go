package calibrate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"backcalc/config"
	"backcalc/internal/findings"
	"backcalc/internal/plot"
)

// Sensitivity ranks parameters by their effect, and names the sets that cannot be told apart.
type Sensitivity struct {
	// Names are the parameters to try; none means all.
	Names []string
	// Progress is told the fraction done, from any goroutine.
	Progress func(float64)
}

// response is how a record's points move with each parameter.
type response struct {
	trial
	at     []float64
	slopes [][]float64
}

// effect is what a parameter 10% higher does, in % of each quantity's mean.
type effect struct {
	index int // among the parameters tried
	// outputs is the root mean square change of the output that changes most, which is mostOn.
	outputs float64
	mostOn  string
	// estimate has the mean change of S_B and of S_NHx; NaN if the config estimates nothing.
	estimate [2]float64
}

func (e effect) onEstimate() float64 { return max(math.Abs(e.estimate[0]), math.Abs(e.estimate[1])) }

// Run uses the record where it can; given may be nil. The rest comes from three made-up days.
func (s Sensitivity) Run(ctx context.Context, cfg *config.Config, given *Record) (findings.Sheet, error) {
	sheet := findings.Sheet{Title: "Effect of each parameter when it is 10% higher, in % of the mean"}
	usual := newUsualDays(cfg, syntheticDays)
	simulated, err := usual.simulated(ctx)
	if err != nil {
		return sheet, err
	}
	outputs, probed := simulated, given
	if given != nil && !given.isBackward() {
		outputs, probed = given, nil
	}
	if setup := cfg.Estimator(); probed == nil && len(setup.Unknowns) > 0 && len(setup.Probes) > 0 {
		usual.measure(simulated)
		if probed, err = newBackward(ctx, cfg, usual.columns, usual.table); err != nil {
			return sheet, err
		}
	}
	all := parameters(outputs)
	free, err := s.choose(all)
	if err != nil {
		return sheet, err
	}
	records := []*Record{outputs}
	if probed != nil {
		records = append(records, probed.withHourlyEstimates())
	}
	var runs atomic.Int64
	responses := make([]response, len(records))
	for i, r := range records {
		t := trial{Record: r, all: all, chosen: r.between(r.settled(), math.Inf(1), nil), ran: func() {
			s.Progress(float64(runs.Add(1)) / float64((2*len(records)-1)*len(free)+len(records)))
		}}
		if responses[i], err = respond(ctx, t, free); err != nil {
			return sheet, err
		}
	}
	effects := rank(responses, len(free))
	names := responses[0].names(free)
	addRanking(&sheet, effects, names, len(responses) > 1)

	candidates := func(least float64, size func(effect) float64) (among []int) {
		for _, e := range slices.SortedStableFunc(slices.Values(effects), func(a, b effect) int { return cmp.Compare(size(b), size(a)) }) {
			// Every tank's KLa together is the sum of each, which needs no telling.
			if size(e) >= least && len(among) < 14 && (len(s.Names) > 0 || !strings.HasSuffix(names[e.index], ".kla")) {
				among = append(among, e.index)
			}
		}
		return among
	}
	sets := findings.List{Key: "sets", Title: fmt.Sprintf("Sets that the data cannot tell apart (collinearity over %d): fit all but one of each", mostCollinearity)}
	judge := func(key, data string, c cosines, among []int, size int) {
		tangles := c.tangles(among, size)
		for _, t := range tangles[:min(len(tangles), 10)] {
			sets.Rows = append(sets.Rows, []findings.Figure{findings.Word("data", "with", data),
				findings.Word("parameters", "parameters", strings.Join(pick(names, t.members), ",")), findings.Number("collinearity", "collinearity", "", t.index)})
		}
		if len(tangles) > 10 {
			sheet.Note("with %s, %d more sets cannot be told apart; name a few with --parameters to see theirs.", data, len(tangles)-10)
		}
		var advice []int
		for _, k := range among {
			if more := append(slices.Clone(advice), k); all[free[k]].doubtful && len(more) <= size+2 && c.collinearity(more) <= mostCollinearity/2 {
				advice = more
			}
		}
		sheet.Add(findings.Word(key, "worth fitting with "+data, strings.Join(pick(names, advice), ",")))
	}
	judge("fit_with_influent", "a measured influent", responses[0].cosines(), candidates(0.1, func(e effect) float64 { return e.outputs }), 3)
	if len(responses) > 1 {
		c, size := responses[1].labCosines()
		judge("fit_with_lab", "lab samples", c, candidates(0.5, effect.onEstimate), size)
	}
	sheet.Lists = append(sheet.Lists, sets)
	if outputs == simulated || probed != nil && probed != given {
		sheet.Note("what no file gave comes from %d made-up days: the typical influent with a daily rhythm.", syntheticDays)
	}
	sheet.Note("the effects are slopes at the configured values, and may differ far from them; on the estimate, under 0.3%% is noise.")
	return sheet, nil
}

func pick(names []string, indexes []int) []string {
	out := make([]string, len(indexes))
	for k, i := range indexes {
		out[k] = names[i]
	}
	return out
}

func (s Sensitivity) choose(all []parameter) (free []int, err error) {
	for _, name := range s.Names {
		i, err := findParameter(strings.TrimSpace(name), all)
		if err != nil {
			return nil, fmt.Errorf("--parameters: %w", err)
		}
		if !slices.Contains(free, i) {
			free = append(free, i)
		}
	}
	if len(free) > 0 {
		return free, nil
	}
	oneTank := strings.Count(strings.Join(parameterNames(all), " "), ".kla") == 1
	for i, p := range all {
		if !oneTank || !strings.HasSuffix(p.name, ".kla") {
			free = append(free, i)
		}
	}
	return free, nil
}

func respond(ctx context.Context, t trial, free []int) (response, error) {
	values := configured(t.all)
	if len(t.chosen) == 0 {
		return response{}, errTooShort
	}
	at, err := t.run(ctx, values)
	if err != nil {
		return response{}, err
	}
	if at = t.predictable(at); len(at) == 0 {
		return response{}, errTooShort
	}
	slopes, err := t.slopes(ctx, values, free, at)
	return response{t, at, slopes}, err
}

// of picks one target's points from values for all.
func (r response) of(values []float64, target int) (picked []float64) {
	for n, i := range r.chosen {
		if r.points[i].target == target {
			picked = append(picked, values[n])
		}
	}
	return picked
}

func (r response) weights() []float64 {
	weight := make([]float64, len(r.chosen))
	for n, i := range r.chosen {
		weight[n] = math.Pow(r.targets[r.points[i].target].noise, -2)
	}
	return weight
}

func (r response) cosines() cosines { return newCosines(r.slopes, r.weights()) }

// labCosines judges by the record's own lab results, and returns the largest set
// worth naming. With none, it takes daily samples to show only the two means.
func (r response) labCosines() (cosines, int) {
	weight := r.weights()
	for n, i := range r.chosen {
		if r.points[i].target >= len(r.targets)-2 {
			weight[n] = 0
		}
	}
	if floats.Sum(weight) > 0 {
		return newCosines(r.slopes, weight), 3
	}
	means := make([][]float64, len(r.slopes))
	for k := range means {
		change := r.meanChanges(k)
		means[k] = change[:]
	}
	return newCosines(means, []float64{1, 1}), 2
}

// tenPercent turns a relative slope by a logarithm into the % that 10% more makes.
var tenPercent = 100 * math.Log(1.1)

// meanChanges reads the last two targets, which withHourlyEstimates added.
func (r response) meanChanges(parameter int) (change [2]float64) {
	for k := range change {
		j := len(r.targets) - 2 + k
		change[k] = tenPercent * floats.Sum(r.of(r.slopes[parameter], j)) / floats.Sum(r.of(r.at, j))
	}
	return change
}

// rank sorts by the effect on the estimate, or on the outputs if there is no estimate.
func rank(responses []response, count int) []effect {
	effects := make([]effect, count)
	for k := range effects {
		e := effect{index: k, estimate: [2]float64{math.NaN(), math.NaN()}}
		for j, t := range responses[0].targets {
			slopes := responses[0].of(responses[0].slopes[k], j)
			// A probe that reads next to nothing is measured against its noise.
			if change := tenPercent * floats.Norm(slopes, 2) / math.Sqrt(float64(len(slopes))) / max(t.size, 5*t.noise); change > e.outputs {
				e.outputs, e.mostOn = change, t.name
			}
		}
		if len(responses) > 1 {
			e.estimate = responses[1].meanChanges(k)
		}
		effects[k] = e
	}
	slices.SortStableFunc(effects, func(a, b effect) int {
		return cmp.Or(cmp.Compare(b.onEstimate(), a.onEstimate()), cmp.Compare(b.outputs, a.outputs))
	})
	return effects
}

func addRanking(sheet *findings.Sheet, effects []effect, names []string, estimates bool) {
	list := findings.List{Key: "parameters", Title: "Parameters, the greatest effect first"}
	titles := []string{"the output most affected", "estimated S_B", "estimated S_NHx"}
	bars := make([]plot.Series, len(titles))
	var shown, idle []string
	rounded := func(v float64) float64 { return math.Round(100*v) / 100 }
	for _, e := range effects {
		if e.outputs < 0.05 && !(e.onEstimate() >= 0.3) {
			idle = append(idle, names[e.index])
			continue
		}
		place := 1
		for _, other := range effects {
			if other.outputs > e.outputs {
				place++
			}
		}
		row := []findings.Figure{findings.Word("name", "name", names[e.index])}
		if estimates {
			row = append(row, findings.Number("s_b", "estimated S_B", "", rounded(e.estimate[0])), findings.Number("s_nhx", "S_NHx", "", rounded(e.estimate[1])))
		}
		list.Rows = append(list.Rows, append(row, findings.Number("outputs", "outputs", "", rounded(e.outputs)),
			findings.Word("most_on", "most on", e.mostOn), findings.Number("outputs_rank", "rank", "", float64(place))))
		if len(shown) < 12 {
			for k, v := range []float64{e.outputs, e.estimate[0], e.estimate[1]} {
				bars[k] = plot.Series{Kind: plot.Bars, X: append(bars[k].X, float64(len(shown))), Y: append(bars[k].Y, v)}
			}
			shown = append(shown, names[e.index])
		}
	}
	for k, title := range titles {
		if k == 0 || estimates {
			sheet.Charts = append(sheet.Charts, plot.Chart{Title: "Effect of 10% more on " + title, YLabel: "%", Width: 1200, Categories: shown, Series: bars[k : k+1]})
		}
	}
	sheet.Lists = append(sheet.Lists, list)
	if len(idle) > 0 {
		sheet.Note("next to no effect, so no data can give them: %s.", strings.Join(idle, ", "))
	}
}
