package alarm

import (
	"math"
	"slices"
	"time"

	"backcalc/estimator"
)

// measure is something whose usual value is learned. The order is stored.
type measure int

const (
	strength     measure = iota // oxygen demand, g/m3
	load                        // oxygen demand, kg/d
	carbonLoad                  // biodegradable COD, kg/d
	ammoniumLoad                // kg N/d
	flow                        // m3/d
	uptake                      // kg O2/d
	measures
)

func (m measure) of(e estimator.Estimate) estimator.Band {
	perDay := func(value, lo, hi float64) estimator.Band {
		return estimator.Band{Value: value * e.Flow / 1000, Lo: lo * e.Flow / 1000, Hi: hi * e.Flow / 1000}
	}
	switch m {
	case strength:
		return e.OxygenDemand
	case load:
		return perDay(e.OxygenDemand.Value, e.OxygenDemand.Lo, e.OxygenDemand.Hi)
	case carbonLoad:
		return perDay(e.SB.Value+e.XCB.Value, e.SB.Lo+e.XCB.Lo, e.SB.Hi+e.XCB.Hi)
	case ammoniumLoad:
		return perDay(e.SNHx.Value, e.SNHx.Lo, e.SNHx.Hi)
	case flow:
		return estimator.Band{Value: e.Flow, Lo: e.Flow, Hi: e.Flow}
	}
	return estimator.Band{Value: e.OxygenUptake, Lo: e.OxygenUptake, Hi: e.OxygenUptake}
}

// level is the mean of some steps. Single precision halves the checkpoint.
type level struct {
	Start time.Time         `json:"start"`
	Steps int               `json:"steps"`
	Mean  [measures]float32 `json:"mean"`
}

func (l *level) add(e estimator.Estimate) {
	l.Steps++
	for m := range measures {
		l.Mean[m] += (float32(m.of(e).Value) - l.Mean[m]) / float32(l.Steps)
	}
}

// memory is the past live estimates that were not bad, oldest first. Alarms
// compare live with live, so that an error of calibration cancels.
type memory struct {
	Hours  []level `json:"hours"`  // the last week's worth
	Recent []level `json:"recent"` // the steps of the last recentSpan
}

const (
	weekHours  = 7 * 24
	recentSpan = 3 * time.Hour
)

func (y *memory) learn(e estimator.Estimate) {
	hour := e.Start.Truncate(time.Hour)
	// What lies ahead was learned before the clock was set back.
	y.Hours = slices.DeleteFunc(y.Hours, func(l level) bool { return l.Start.After(hour) })
	y.Recent = slices.DeleteFunc(y.Recent, func(l level) bool { return !l.Start.Before(e.Start) || e.Start.Sub(l.Start) > recentSpan })
	if e.Quality == estimator.Bad {
		return
	}
	if n := len(y.Hours); n == 0 || !y.Hours[n-1].Start.Equal(hour) {
		y.Hours = append(y.Hours[max(0, n+1-weekHours):], level{Start: hour})
	}
	y.Hours[len(y.Hours)-1].add(e)
	y.Recent = append(y.Recent, level{Start: e.Start})
	y.Recent[len(y.Recent)-1].add(e)
}

// recently is the mean over the steps that started in [from, to], or NaN.
func (y *memory) recently(m measure, from, to time.Time) float64 {
	var sum, n float64
	for _, l := range y.Recent {
		if !l.Start.Before(from) && !l.Start.After(to) {
			sum, n = sum+float64(l.Mean[m]), n+1
		}
	}
	return sum / n
}

// rhythm is a measure's usual value in each hour of the plant's day; NaN where unknown.
type rhythm [24]float64

// rhythm takes the median over the days, which a storm or two does not move.
// The last half day is left out, so that an upset is not compared with itself.
func (y *memory) rhythm(m measure, now time.Time, zone *time.Location) (r rhythm) {
	var days [24][]float64
	for _, l := range y.Hours {
		if now.Sub(l.Start) > 12*time.Hour {
			h := l.Start.In(zone).Hour()
			days[h] = append(days[h], float64(l.Mean[m]))
		}
	}
	for h, values := range days {
		r[h] = math.NaN()
		if n := len(values); n > 0 {
			slices.Sort(values)
			r[h] = (values[(n-1)/2] + values[n/2]) / 2
		}
	}
	return r
}

// around returns the least and the greatest usual value within so many hours of
// an hour, since a plant's day shifts at the weekend. They are NaN if none is known.
func (r rhythm) around(hour, within int) (least, most float64) {
	var known []float64
	for h := hour - within; h <= hour+within; h++ {
		if v := r[(h+24)%24]; !math.IsNaN(v) {
			known = append(known, v)
		}
	}
	if len(known) == 0 {
		return math.NaN(), math.NaN()
	}
	return slices.Min(known), slices.Max(known)
}
