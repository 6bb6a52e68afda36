package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/shipper"
)

func statusCommand() *cobra.Command {
	var where shipperFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use: "status", Short: "Show the stream and how far behind each sink is", Args: cobra.NoArgs,
		Long: `Show the stream and how far behind each sink is.

The exit code is 1 when a sink is stuck: events wait, and it fails or has not
moved for a minute.`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			a, err := where.admin()
			if err != nil {
				return err
			}
			stream, err := a.Connect()
			if err != nil {
				return err
			}
			defer stream.Close()
			status, err := stream.Status(cmd.Context(), where.sinkNames(a.Config)...)
			if err != nil {
				return err
			}
			show := printStatus
			if asJSON {
				show = printJSON
			}
			if err := show(status); err != nil {
				return err
			}
			if slices.ContainsFunc(status.Sinks, func(s shipper.SinkStatus) bool { return s.Stuck }) {
				return errFound
			}
			return nil
		},
	}
	where.addNATSFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// sinkNames returns the sinks that the user means: those of the given file, else
// those of the shipper on the data directory. Nil means all that the stream knows.
func (where *shipperFlags) sinkNames(c *config.Config) []string {
	switch {
	case where.File != "":
		return c.SinkNames()
	case where.NATS == "":
		return daemon.Find(c).Sinks
	}
	return nil
}

func printStatus(status shipper.Status) error {
	fmt.Printf("Stream %s: %s, %s, sequences %d to %d\n\n",
		status.Stream, plural(status.Messages, "message"), byteSize(status.Bytes), status.FirstSeq, status.LastSeq)
	sinks := newTable("SINK", "STATE", "BACKLOG", "OLDEST", "DEAD LETTERS", "ERROR")
	for _, s := range status.Sinks {
		state, oldest := "ok", "-"
		if s.Stuck {
			state = "STUCK"
		}
		if s.Backlog > 0 {
			oldest = (time.Duration(s.OldestAgeSeconds) * time.Second).String()
		}
		sinks.row(s.Name, state, s.Backlog, oldest, s.DeadLetters, s.Error)
	}
	return sinks.Flush()
}
