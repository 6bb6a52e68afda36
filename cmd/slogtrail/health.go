package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
)

func healthCommand() *cobra.Command {
	var where shipperFlags
	var ready bool
	cmd := &cobra.Command{
		Use: "health", Short: "Ask the shipper on this machine whether it is alive", Args: cobra.NoArgs,
		Long: `Ask the shipper of the data directory for /healthz, and exit with 0 or 1.

It is a container's health check, and needs no shell and no token. For whether
events are moving, use "slogtrail status".`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			a, err := where.admin()
			if err != nil {
				return errors.New(err.Error()) // no fault of usage, since Docker reserves the exit code 2
			}
			if err := a.Health(cmd.Context(), ready); err != nil {
				return err
			}
			fmt.Println("ok")
			return nil
		},
	}
	where.addFlags(cmd)
	cmd.Flags().BoolVar(&ready, "ready", false, "ask for /readyz: NATS is reachable, and every sink attached or on standby")
	return cmd
}
