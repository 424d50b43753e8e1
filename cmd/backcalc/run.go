package main

import (
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/coreos/go-systemd/v22/journal"
	"github.com/spf13/cobra"

	"backcalc/internal/daemon"
)

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run --config FILE",
		Short: "Run the daemon",
		Long: `Read the probes, estimate the influent, and store and publish the results.

SIGTERM or Ctrl-C stops it cleanly, and the next run resumes. SIGHUP reloads the
config; if the new one is bad, the old one stays in force.`,
		Args: cobra.NoArgs,
	}
	load := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reload := make(chan os.Signal, 1)
		signal.Notify(reload, syscall.SIGHUP)
		defer signal.Stop(reload)
		cfg, err := load()
		if err != nil {
			return err
		}
		return daemon.Run(cmd.Context(), daemon.Options{
			Config: cfg, Clock: daemon.WallClock{}, Log: newLogger(cmd, slog.LevelInfo), Version: buildVersion(), Reload: reload,
		})
	}
	return cmd
}

// newLogger logs to standard error, without times where the journal adds its own.
func newLogger(cmd *cobra.Command, level slog.Level) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if toJournal, _ := journal.StderrIsJournalStream(); toJournal {
		options.ReplaceAttr = func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		}
	}
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options))
}
