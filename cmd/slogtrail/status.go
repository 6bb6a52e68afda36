package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
	"github.com/slogtrail/slogtrail/shipper"
)

func statusCommand() *cobra.Command {
	var where shipperFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use: "status", Short: "Show the stream and how far behind each sink is", Args: cobra.NoArgs,
		Long: `Show the stream and how far behind each sink is.

The exit code is 1 when a sink is stuck: events wait, and it fails or has not
moved for a minute. It is 1 too when the shipper's latest verification of an
archive found a fault.`,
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
			if slices.ContainsFunc(status.Sinks, func(s shipper.SinkStatus) bool { return s.Stuck || s.Verified.Faults > 0 }) {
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
		switch {
		case s.Stuck:
			state = "STUCK"
		case s.Verified.Faults > 0:
			state = "FAULTY"
		}
		if s.Backlog > 0 {
			oldest = (time.Duration(s.OldestAgeSeconds) * time.Second).String()
		}
		sinks.row(s.Name, state, s.Backlog, oldest, s.DeadLetters, s.Error)
	}
	if err := sinks.Flush(); err != nil {
		return err
	}
	for _, s := range status.Sinks {
		if !s.Verified.Time.IsZero() {
			fmt.Printf("\n%s\n", termtext.Escape(verifiedLine(s.Name, s.Verified)))
		}
	}
	return nil
}

func verifiedLine(sink string, v shipper.Verification) string {
	result := "intact"
	if v.Faults > 0 {
		result = fmt.Sprintf("FAILED with %s; run slogtrail verify. First: %s", plural(v.Faults, "fault"), v.Problem)
	}
	return fmt.Sprintf("Verified %s at %s: %s", sink, v.Time.UTC().Format(time.RFC3339), result)
}
