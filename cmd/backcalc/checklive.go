package main

import (
	"github.com/spf13/cobra"

	"backcalc/config"
	"backcalc/internal/field"
)

// checkLive reads each signal once, for check --live.
func checkLive(cmd *cobra.Command, cfg *config.Config) error {
	return field.Check(cmd.Context(), cfg, cmd.OutOrStdout(), cmd.ErrOrStderr())
}
