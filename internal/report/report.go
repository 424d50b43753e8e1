// Package report makes the design report: one printable HTML page of the means,
// peaks and frequencies that size a plant (Nguyen et al., 2019).
//
// A step of bad quality counts towards data quality and nothing else.
package report

import (
	"errors"
	"fmt"
	"io"
	"time"

	"backcalc/estimator"
	"backcalc/internal/alarm"
)

// Record is what a report is made from. Each list is oldest first.
type Record struct {
	Plant  string
	Zone   *time.Location
	Source string // where the data came from, in words
	// From and To bound the period; a zero one is taken from the estimates.
	From, To  time.Time
	Estimates []estimator.Estimate // one a step
	Samples   []estimator.Sample
	Events    []alarm.Event
	// Assays give the fractions through which COD, BOD5 and TKN are compared.
	Assays []estimator.Assay
	// Transfer is the share of the blown oxygen that dissolves, in the field.
	Transfer float64
}

// ErrNoData means that the period holds nothing to report on.
var ErrNoData = errors.New("no whole hour of usable estimates")

// Write writes the page. If it fails before writing, it has written nothing.
func Write(w io.Writer, r Record) error {
	a, err := analyse(r)
	if err != nil {
		return err
	}
	return page.Execute(w, a)
}

// analysis is what the template shows.
type analysis struct {
	Record
	Unit       scale
	Whole      period
	Days       []period
	Hours      []period
	Quantities []summary
	Profile    []profileHour
	Exceeded   []exceedance
	Blower     []capacity
	Storms     []storm
	Lab        []agreement
	Quality    quality
}

func analyse(r Record) (*analysis, error) {
	if len(r.Estimates) == 0 {
		return nil, fmt.Errorf("%w: there are no estimates in this period", ErrNoData)
	}
	if r.From.IsZero() {
		r.From = r.Estimates[0].Start
	}
	if last := r.Estimates[len(r.Estimates)-1]; r.To.IsZero() {
		r.To = last.Start.Add(last.Step)
	}
	a := &analysis{Record: r, Whole: r.over(r.From, r.To), Days: r.days(), Hours: r.hours(), Quality: r.quality()}
	if len(a.Hours) == 0 || a.Whole.Load(oxygenDemand) <= 0 {
		return nil, fmt.Errorf("%w: the period is too short, or the quality is bad or nothing flows throughout", ErrNoData)
	}
	a.Unit = scaleFor(a.Whole.Flow())
	a.Storms = a.storms()
	a.Quantities, a.Profile = a.summaries(), a.profile()
	a.Exceeded, a.Blower = a.exceedances(), a.capacities()
	a.Lab = a.agreements()
	return a, nil
}
