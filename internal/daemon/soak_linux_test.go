package daemon

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"backcalc/internal/store"
	"backcalc/internal/testserver"
)

// procValue returns a number from a file of /proc/self.
func procValue(b *testing.B, file, key string) (v float64) {
	text, err := os.ReadFile("/proc/self/" + file)
	check(b, err)
	_, rest, _ := strings.Cut(string(text), key+":")
	_, err = fmt.Sscan(rest, &v)
	check(b, err)
	return v
}

// BenchmarkSoak runs the Hue plant for a simulated year, with as many commits as
// in life, and an InfluxDB that is away for 30 days. Run it
// alone, with -benchtime 1x.
func BenchmarkSoak(b *testing.B) {
	var away atomic.Bool
	influx := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		if away.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}))
	defer influx.Close()
	for b.Loop() {
		r := newRig(b, fmt.Sprintf("[influx]\nurl = '%s'\ndatabase = 'd'", influx.URL)).up()
		written := procValue(b, "io", "write_bytes")
		const days = 365
		var resident []float64 // MB, at the end of each day
		for today := range days {
			away.Store(today >= 100 && today < 130)
			// The commit interval goes by real time, so here it is kept by hand.
			for interval, end := r.recorder.cfg.Store.CommitInterval, r.next.Add(day); r.next.Before(end); {
				check(b, r.run(interval, 0).save(b.Context(), r.next))
			}
			resident = append(resident, procValue(b, "status", "VmRSS")*1024/1e6)
		}
		r.noHole(t0.Add((days - 7) * day))
		testserver.Eventually(b, "an empty outbox", func() bool {
			r.measureBacklog(b.Context())
			return r.backlog == store.Backlog{}
		})
		size, err := r.store.Size(b.Context())
		check(b, err)
		peak := procValue(b, "status", "VmHWM") * 1024 / 1e6
		b.ReportMetric(resident[59], "MB-resident-day-60")
		b.ReportMetric(resident[days-1], "MB-resident-day-365")
		b.ReportMetric(peak, "MB-resident-peak")
		b.ReportMetric(float64(size)/1e6, "MB-store")
		b.ReportMetric((procValue(b, "io", "write_bytes")-written)/1e6/days, "MB-written/day")
		if peak > 50 {
			b.Errorf("resident memory reached %.1f MB", peak)
		}
		r.down()
	}
}
