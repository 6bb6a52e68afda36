package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

func keyCommand() *cobra.Command {
	var t target
	var lost bool
	rotate := &cobra.Command{
		Use: "rotate", Short: "Move the archives to a new signing key", Args: cobra.NoArgs,
		Long: `Move the archives to a new signing key. Stop the shipper first.

The old key vouches for the new one, so either public key verifies the whole
chain. After --lost nothing vouches for it, and verifiers need both.`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := t.load()
			if err != nil {
				return err
			}
			err = withOwnEvents(cmd.Context(), c, func(out config.Outputs) error { return rotateKeys(c, out, lost) })
			if errors.Is(err, fsutil.ErrLocked) {
				return fmt.Errorf("%w; stop the shipper first", err)
			}
			return err
		},
	}
	t.addNATSFlags(rotate)
	rotate.Flags().BoolVar(&lost, "lost", false, "the old key is gone for good; put that on record")
	return group("key", "Manage the archive's signing key", rotate)
}

func rotateKeys(c *config.Config, out config.Outputs, lost bool) (err error) {
	byKey := map[string][]jsonl.Options{}
	for _, s := range c.OfType(config.JSONL) {
		byKey[string(s.Key)] = append(byKey[string(s.Key)], s.Archive(out))
	}
	if len(byKey) == 0 {
		return usagef("the configuration has no archive")
	}
	for key, archives := range byKey {
		if rotateErr := jsonl.RotateKey(lost, archives...); rotateErr != nil {
			err = errors.Join(err, rotateErr)
			continue
		}
		fmt.Printf("%s holds a new key. Give auditors %s again; it has the old public keys and the new.\n", key, seal.PublicFile(key))
	}
	return err
}
