package main

import (
	"github.com/spf13/cobra"

	"backcalc/internal/store"
)

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup --config FILE COPY",
		Short: "Copy the store to a new file, while the daemon runs or not",
		Args:  cobra.ExactArgs(1),
	}
	where := addStoreFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s, err := where.attach(store.ReadOnly)
		if err != nil {
			return err
		}
		defer s.Close()
		return s.Backup(cmd.Context(), args[0])
	}
	return cmd
}
