package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"backcalc/config"
	"backcalc/engine"
	"backcalc/estimator"
	"backcalc/internal/field"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check --config FILE [--live]",
		Short: "Validate a configuration, and tell what its sensors can resolve",
		Long: `Validate a configuration, and tell before any data what its sensors can resolve,
where the error comes from, and what would help most. It connects to nothing.

--live instead reads each signal once, and shows its raw and scaled value.`,
		Args: cobra.NoArgs,
	}
	load := addConfigFlag(cmd)
	live := cmd.Flags().Bool("live", false, "read each signal once from its instrument")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := load()
		if err != nil {
			return err
		}
		if *live {
			return field.Check(cmd.Context(), cfg, cmd.OutOrStdout(), cmd.ErrOrStderr())
		}
		return checkOffline(cmd.OutOrStdout(), cfg)
	}
	return cmd
}

func checkOffline(w io.Writer, cfg *config.Config) error {
	setup := cfg.Estimator()
	if len(setup.Unknowns) == 0 {
		sys, err := engine.New(cfg.Plant)
		if err == nil {
			_, err = sys.Steady(sys.Typical())
		}
		if err != nil {
			return fmt.Errorf("%s: %w", cfg.Path, err)
		}
		fmt.Fprintf(w, "%s is valid. It estimates nothing, so it serves simulate and fit, but not run or replay.\n", cfg.Path)
		return nil
	}
	a, err := estimator.Assess(setup)
	if err != nil {
		return fmt.Errorf("%s: %w", cfg.Path, err)
	}
	fmt.Fprintf(w, "%s is valid.\n", cfg.Path)
	if cfg.CheckSources() != nil {
		fmt.Fprintln(w, "Some signals have no modbus or mqtt source: replay works, but run needs one for each.")
	}
	printAssessment(w, a)
	return nil
}

func printAssessment(w io.Writer, a estimator.Assessment) {
	const mostShares, mostAdvice = 5, 5
	fmt.Fprintln(w, "\nWhat these sensors can resolve (95% bands at the typical influent, freshly calibrated):")
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "  \ttypical\tlive\tfinal\tno sensors\twhere the error comes from")
	for _, r := range a.Resolutions {
		var shares []string
		for _, s := range r.Shares[:min(mostShares, len(r.Shares))] {
			if s.Part >= 0.01 {
				shares = append(shares, fmt.Sprintf("%s %.0f%%", s.Source, 100*s.Part))
			}
		}
		fmt.Fprintf(table, "  %s\t%.3g g/m3\t±%.0f%%\t±%.0f%%\t±%.0f%%\t%s\n", r.Quantity, r.Typical, 100*r.Live, 100*r.Final, 100*r.Prior, strings.Join(shares, ", "))
	}
	table.Flush()
	for _, r := range a.Resolutions {
		if r.Final > 0.75*r.Prior {
			fmt.Fprintf(w, "As set up, these sensors tell little about %s.\n", r.Quantity)
		}
	}
	for _, reason := range a.Reasons {
		fmt.Fprintf(w, "Even at the typical influent, quality would be lowered by %s.\n", reason)
	}
	if len(a.Advice) == 0 {
		return
	}
	fmt.Fprintln(w, "\nWhat would help most (final bands):")
	for _, advice := range a.Advice[:min(mostAdvice, len(a.Advice))] {
		fmt.Fprintf(table, "  %s", advice.Action)
		for i, width := range advice.Final {
			fmt.Fprintf(table, "\t%s ±%.0f%%", a.Resolutions[i].Quantity, 100*width)
		}
		fmt.Fprintln(table)
	}
	table.Flush()
}
