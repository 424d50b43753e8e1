package demo

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"backcalc/estimator"
	"backcalc/internal/record"
)

// pageRows is how often the heading comes again, so that the page's address
// never scrolls off a small terminal.
const pageRows = 18

// printer prints the estimate beside the truth.
type printer struct {
	out      io.Writer
	zone     *time.Location
	scenario *scenario
	// liveFrom is where the history ends. Of that, a row in four hours is printed.
	liveFrom time.Time
	url      string
	rows     int
}

func (p *printer) greet(url string, speed float64) {
	p.url = url
	fmt.Fprintf(p.out, "Open %s to watch, and to cause a storm, a toxic shock or a frozen probe.\n", url)
	fmt.Fprintf(p.out, "A simulated reactor in Hue runs %g times faster than life. Ctrl-C stops it.\n", speed)
}

func (p *printer) print(e estimator.Estimate) {
	truth := slices.Collect(p.scenario.Truth(e.Start, e.Start.Add(e.Step)))
	isHistory := !e.Start.Add(e.Step).After(p.liveFrom)
	if len(truth) == 0 || (isHistory && !e.Start.Equal(e.Start.Truncate(4*time.Hour))) {
		return
	}
	const row = "%-12s %5s %-11s %5s  %5s %-11s %5s  %s"
	line := func(cells ...any) { fmt.Fprintln(p.out, strings.TrimRight(fmt.Sprintf(row, cells...), " ")) }
	if p.rows%pageRows == 0 {
		if fmt.Fprintln(p.out); p.rows > 0 {
			fmt.Fprintln(p.out, p.url)
		}
		line("inflow, g/m3", "S_B", "95% band", "true", "S_NHx", "95% band", "true", "quality")
	}
	p.rows++
	number := func(v float64) string { return fmt.Sprintf("%.1f", v) }
	band := func(b estimator.Band) string { return number(b.Lo) + "-" + number(b.Hi) }
	line(e.Start.In(p.zone).Format("Jan 02 15:04"),
		number(e.SB.Value), band(e.SB), number(truth[0].SB), number(e.SNHx.Value), band(e.SNHx), number(truth[0].SNHx),
		string(e.Quality)+" "+record.Reason(e))
}
