package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
)

func reindexCommand() *cobra.Command {
	var where shipperFlags
	var reading archiveReading
	var name string
	cmd := &cobra.Command{
		Use: "reindex [DIR | s3://BUCKET/PREFIX]", Short: "Fill the index from an archive", Args: cobra.MaximumNArgs(1),
		Long: `Add to the index the events of an archive that it lacks, as far back as its
retention goes. The default is the configuration's first archive. It is safe
beside a running shipper, and safe to repeat.

It takes only events that the archive's seals vouch for. An archive of the
configuration is held to its own keys, unless --key names others.`,
		RunE: func(cmd *cobra.Command, args []string) error {
			a, err := where.admin()
			if err != nil {
				return err
			}
			dir := ""
			if len(args) > 0 {
				dir = args[0]
				if dir == "" { // an unset shell variable must not pass for the default
					return admin.Usagef("the archive's directory is an empty string; leave it out for the default")
				}
			}
			archive, err := reading.openArchive(dir)
			if err != nil {
				return err
			}
			result, err := a.Reindex(cmd.Context(), archive, name)
			if err != nil {
				return err
			}
			if !result.KeyChecked {
				noteNoKey()
			}
			fmt.Printf("The index %s has the %s of %s that lie within its retention.\n", result.Sink, plural(result.Events, "event"), result.Dir)
			return reading.done(nil)
		},
	}
	where.addFlags(cmd)
	reading.addKeyFlag(cmd)
	cmd.Flags().StringVar(&name, "sink", "", "the index's `NAME` (default: the first)")
	return cmd
}
