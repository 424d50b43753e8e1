package main

import (
	"errors"

	"github.com/spf13/cobra"

	"backcalc/config"
)

// addConfigFlag adds --config, and returns the function that loads the file it names.
func addConfigFlag(cmd *cobra.Command) func() (*config.Config, error) {
	path := cmd.Flags().StringP("config", "c", "", "the plant's TOML `FILE`")
	return func() (*config.Config, error) {
		if *path == "" {
			return nil, errors.New("no configuration given; add --config FILE, or make one with 'backcalc init'")
		}
		return config.Load(*path)
	}
}
