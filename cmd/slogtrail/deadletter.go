package main

import (
	"encoding/json"
	"fmt"
	"iter"
	"os"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/redact"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/shipper"
)

func deadletterCommand() *cobra.Command {
	return group("deadletter", "List, retry or remove the messages that were set aside",
		deadletterListCommand(), deadletterRetryCommand(), deadletterRemoveCommand())
}

const deadletterSinkUsage = "only those of the sink `NAME`"

func deadletterListCommand() *cobra.Command {
	var where shipperFlags
	var sink string
	var asJSON bool
	cmd := &cobra.Command{
		Use: "list", Short: "List the messages that were set aside", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			stream, err := where.connect()
			if err != nil {
				return err
			}
			defer stream.Close()
			letters := stream.DeadLetters(cmd.Context(), sink)
			if asJSON {
				return printDeadLettersJSON(letters)
			}
			return printDeadLetters(letters)
		},
	}
	where.addNATSFlags(cmd)
	cmd.Flags().StringVar(&sink, "sink", "", deadletterSinkUsage)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON lines, with each message's body")
	return cmd
}

func deadletterRetryCommand() *cobra.Command {
	var where shipperFlags
	var sink string
	cmd := &cobra.Command{
		Use: "retry", Short: "Offer dead letters to their sink again, and remove those that it takes", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			stream, err := where.connect()
			if err != nil {
				return err
			}
			defer stream.Close()
			result, err := stream.RetryDeadLetters(cmd.Context(), sink)
			if err != nil {
				return err
			}
			warn(fmt.Sprintf("delivered %d of %s", result.Delivered, plural(result.Total, "dead letter")))
			if result.Delivered < result.Total {
				return errFound
			}
			return nil
		},
	}
	where.addNATSFlags(cmd)
	cmd.Flags().StringVar(&sink, "sink", "", deadletterSinkUsage)
	return cmd
}

func deadletterRemoveCommand() *cobra.Command {
	var where shipperFlags
	var sink string
	var all bool
	cmd := &cobra.Command{
		Use: "remove [SEQ...]", Aliases: []string{"rm"}, Short: "Delete dead letters for good",
		Long: `Delete the dead letters with the given numbers, those of one sink, or all.

The removal is logged as an audit.prune event. The messages themselves stay in
the stream until its retention ends.`,
		Example: "  slogtrail deadletter remove 4 7\n  slogtrail deadletter remove --sink siem",
		RunE: func(cmd *cobra.Command, args []string) error {
			var seqs []uint64
			for _, arg := range args {
				seq, err := strconv.ParseUint(arg, 10, 64)
				if err != nil {
					return admin.Usagef(`%q is not a number from the column SEQ of "slogtrail deadletter list"`, arg)
				}
				seqs = append(seqs, seq)
			}
			if all && seqs != nil || !all && seqs == nil && sink == "" {
				return admin.Usagef("expected numbers of dead letters, --sink NAME, or --all")
			}
			stream, err := where.connect()
			if err != nil {
				return err
			}
			defer stream.Close()
			removed, err := stream.RemoveDeadLetters(cmd.Context(), sink, seqs)
			if err == nil || removed > 0 {
				warn("removed " + plural(removed, "dead letter"))
			}
			return err
		},
	}
	where.addNATSFlags(cmd)
	cmd.Flags().StringVar(&sink, "sink", "", deadletterSinkUsage)
	cmd.Flags().BoolVar(&all, "all", false, "those of every sink")
	return cmd
}

func printDeadLetters(letters iter.Seq2[shipper.DeadLetter, error]) error {
	rows := newTable("SEQ", "SINK", "STORED", "MESSAGE", "REASON")
	for d, err := range letters {
		if err != nil {
			return err
		}
		rows.row(d.Seq, d.Sink, d.Position.Stored.Format(time.RFC3339), describeMessage(d.Body), d.Reason)
	}
	return rows.Flush()
}

// describeMessage names an event, or shows how any other message begins.
func describeMessage(body []byte) string {
	if e, err := event.Parse(body); err == nil {
		return e.ID + " " + e.Action
	}
	return text.Cut(redact.Text(string(body)), 48)
}

func printDeadLettersJSON(letters iter.Seq2[shipper.DeadLetter, error]) error {
	type line struct {
		Seq        uint64    `json:"seq"`
		Sink       string    `json:"sink"`
		Reason     string    `json:"reason"`
		Subject    string    `json:"subject"`
		StreamSeq  uint64    `json:"streamSeq"`
		Stored     time.Time `json:"stored"`
		Body       string    `json:"body,omitempty"`
		BodyBase64 []byte    `json:"bodyBase64,omitempty"`
	}
	out := json.NewEncoder(os.Stdout)
	for d, err := range letters {
		if err != nil {
			return err
		}
		l := line{Seq: d.Seq, Sink: d.Sink, Reason: d.Reason, Subject: d.Subject, StreamSeq: d.Position.Seq, Stored: d.Position.Stored}
		if utf8.Valid(d.Body) {
			l.Body = string(d.Body)
		} else {
			l.BodyBase64 = d.Body
		}
		if err := out.Encode(l); err != nil {
			return err
		}
	}
	return nil
}
