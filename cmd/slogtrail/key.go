package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
)

func keyCommand() *cobra.Command {
	var where shipperFlags
	var lost bool
	rotate := &cobra.Command{
		Use: "rotate", Short: "Move the archives to a new signing key", Args: cobra.NoArgs,
		Long: `Move the archives to a new signing key. Stop the shipper first.

The old key vouches for the new one, so either public key verifies the whole
chain. After --lost nothing vouches for it, and verifiers need both.`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			a, err := where.admin()
			if err != nil {
				return err
			}
			rotated, err := a.RotateKeys(cmd.Context(), lost)
			for _, key := range rotated {
				fmt.Printf("%s holds a new key. Give auditors %s again; it has the old public keys and the new.\n", key, seal.PublicFile(key))
			}
			return err
		},
	}
	where.addNATSFlags(rotate)
	rotate.Flags().BoolVar(&lost, "lost", false, "the old key is gone for good; put that on record")
	return group("key", "Manage the archive's signing key", rotate)
}
