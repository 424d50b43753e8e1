// Command backcalc estimates a wastewater plant's influent from the probes in its tanks.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // edge boxes often lack the zone database

	"github.com/spf13/cobra"
)

var commands, labCommands []func() *cobra.Command

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "backcalc",
		Short:         "Estimate a wastewater plant's influent from its DO and nitrate probes",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, cmd.CommandPath())
	})
	lab := &cobra.Command{
		Use:   "lab",
		Short: "Enter lab samples and evaluate bench tests",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	for _, c := range labCommands {
		lab.AddCommand(c())
	}
	root.AddCommand(lab)
	for _, c := range commands {
		root.AddCommand(c())
	}
	return root
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal a second one kills at once.
	context.AfterFunc(ctx, stop)
	if err := newRootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "backcalc:", err)
		os.Exit(1)
	}
}
