// Package demo runs the real daemon on a simulated Hue reactor, faster than life.
//
// The reactor (reactor.go) is fed a made-up influent (scenario.go) and serves
// its probes over Modbus TCP and MQTT (instruments.go). The daemon reads them
// as it would a plant's, on a clock that the simulation drives (clock.go).
package demo

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"backcalc/config"
	"backcalc/internal/daemon"
	"backcalc/internal/pipeline"
)

// Options are the demo's flags. Empty addresses are not used.
type Options struct {
	Listen               string // the page's address
	AllowUnauthenticated bool
	Speed                float64 // times faster than life
	Data                 string  // the folder to resume from; empty for a temporary one
	Influx, MQTT         string  // URLs
	SCADA                string  // the Modbus server's address
	SCADAAllow           []string

	Out     io.Writer
	Log     *slog.Logger
	Version string
}

// demo is a running demo.
type demo struct {
	opt         Options
	cfg         *config.Config
	scenario    *scenario
	reactor     *reactor
	instruments *instruments
	clock       *clock
	// closed carries the end of each step that the daemon closes.
	closed chan time.Time
}

// Run runs the demo until ctx ends.
func Run(ctx context.Context, opt Options) error { return runFrom(ctx, opt, time.Now()) }

// runFrom is Run with a history that ends at now.
func runFrom(ctx context.Context, opt Options, now time.Time) (err error) {
	if opt.Data == "" {
		if opt.Data, err = os.MkdirTemp("", "backcalc-demo-"); err != nil {
			return fmt.Errorf("%w; name a folder with --data", err)
		}
		defer os.RemoveAll(opt.Data)
	}
	d := &demo{opt: opt, closed: make(chan time.Time, 1)}
	if d.instruments, err = serveInstruments(); err != nil {
		return err
	}
	defer d.instruments.close()
	if err := d.prepare(ctx, now); err != nil {
		return err
	}

	printer := &printer{out: opt.Out, zone: d.cfg.Zone, scenario: d.scenario, liveFrom: d.clock.Now()}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return daemon.Run(ctx, daemon.Options{
			Config: d.cfg, Clock: d.clock, Log: opt.Log, Version: opt.Version, Demo: d.scenario,
			Started: func(url string) { printer.greet(url, opt.Speed) },
			Stepped: func(out pipeline.Output) {
				printer.print(out.Live)
				select {
				case <-d.closed: // only the newest matters
				default:
				}
				d.closed <- out.Live.Start.Add(out.Live.Step)
			},
		})
	})
	if opt.MQTT != "" {
		group.Go(func() error { return d.instruments.publish(ctx, d.cfg.Field.Brokers[0]) })
	}
	group.Go(func() error { return d.simulate(ctx) })
	return group.Wait()
}

// simulate moves plant time on a minute at a time. It waits for the daemon, so
// a speed that the computer cannot reach costs no readings.
func (d *demo) simulate(ctx context.Context) error {
	pace := time.NewTicker(max(time.Duration(float64(time.Minute)/d.opt.Speed), time.Microsecond))
	defer pace.Stop()
	closed := d.clock.Now().Truncate(d.cfg.Step)
	for d.clock.awaitSleeper(ctx) == nil {
		for d.clock.Now().Sub(closed) > 2*d.cfg.Step {
			select {
			case closed = <-d.closed:
			case <-ctx.Done():
				return nil
			}
		}
		select {
		case <-pace.C:
		case <-ctx.Done():
			return nil
		}
		if err := d.reactor.advance(); err != nil {
			return err
		}
		d.instruments.show(d.reactor.read(false))
		d.clock.set(d.reactor.now)
	}
	return nil
}
