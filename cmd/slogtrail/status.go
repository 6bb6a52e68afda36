package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/daemon"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
	"github.com/slogtrail/slogtrail/shipper"
)

func statusCommand() *cobra.Command {
	var where shipperFlags
	var asJSON bool
	cmd := &cobra.Command{
		Use: "status", Short: "Show the stream and how far behind each sink is", Args: cobra.NoArgs,
		Long: `Show the stream and how far behind each sink is.

The exit code is 1 when the stream takes no events, or a sink has a problem: no
shipper reads for it, it fails, events have waited on it for a minute, or the
latest verification of its archive found a fault. Warnings do not change it.`,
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
			status, err := stream.FullStatus(cmd.Context(), where.sinkNames(a.Config)...)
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
			if !status.OK() {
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
	case where.NamesConfig():
		return c.SinkNames()
	case where.NATS == "":
		return daemon.Find(c).Sinks
	}
	return nil
}

func printStatus(status shipper.Status) error {
	size := text.ByteSize(status.Bytes)
	if status.LimitBytes > 0 {
		size += " of " + text.ByteSize(status.LimitBytes)
	}
	fmt.Printf("Stream %s: %s, %s, sequences %d to %d\n", status.Stream, plural(status.Messages, "message"), size, status.FirstSeq, status.LastSeq)
	if status.Problem != "" {
		fmt.Println("PROBLEM:", termtext.Escape(status.Problem))
	}
	fmt.Println()
	sinks := newTable("SINK", "STATE", "BACKLOG", "OLDEST", "DEAD LETTERS", "ERROR")
	for _, s := range status.Sinks {
		oldest := "-"
		if s.Backlog > 0 {
			oldest = (time.Duration(s.OldestAgeSeconds) * time.Second).String()
		}
		sinks.row(s.Name, stateOf(s), s.Backlog, oldest, s.DeadLetters, s.Error)
	}
	if err := sinks.Flush(); err != nil {
		return err
	}
	for _, s := range status.Sinks {
		if !s.Verified.Time.IsZero() {
			fmt.Printf("\n%s\n", termtext.Escape(verifiedLine(s.Name, s.Verified)))
		}
	}
	for _, warning := range status.Warnings {
		fmt.Printf("\nWarning: %s\n", termtext.Escape(warning))
	}
	return nil
}

func stateOf(s shipper.SinkStatus) string {
	switch {
	case s.Problem == "" && s.Stopped:
		return "stopped"
	case s.Problem == "":
		return "ok"
	case s.Stuck && (s.Problem == shipper.Failing || s.Problem == shipper.NotMoving):
		return "STUCK"
	}
	return strings.ToUpper(strings.ReplaceAll(string(s.Problem), "_", " "))
}

func verifiedLine(sink string, v shipper.Verification) string {
	result := "intact"
	if v.Faults > 0 {
		result = fmt.Sprintf("FAILED with %s; run slogtrail verify. First: %s", plural(v.Faults, "fault"), v.Problem)
	}
	return fmt.Sprintf("Verified %s at %s: %s", sink, v.Time.UTC().Format(time.RFC3339), result)
}
