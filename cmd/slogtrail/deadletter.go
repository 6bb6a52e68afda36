package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/event/redact"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/shipper"
)

func deadletterCommand() *cobra.Command {
	var t target
	var sink string
	var asJSON bool
	list := &cobra.Command{
		Use: "list", Short: "List the messages that were set aside", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return t.withShipper(func(_ *config.Config, s *shipper.Shipper) error { return listDead(cmd.Context(), s, sink, asJSON) })
		},
	}
	list.Flags().BoolVar(&asJSON, "json", false, "print JSON lines, with each message's body")
	retry := &cobra.Command{
		Use: "retry", Short: "Offer dead letters to their sink again, and remove those that it takes", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return t.withShipper(func(c *config.Config, s *shipper.Shipper) error { return retryDead(cmd.Context(), c, s, sink) })
		},
	}
	for _, cmd := range []*cobra.Command{list, retry} {
		t.addNATSFlags(cmd)
		cmd.Flags().StringVar(&sink, "sink", "", "only those of the sink `NAME`")
	}
	return group("deadletter", "List or retry the messages that were set aside", list, retry)
}

func listDead(ctx context.Context, s *shipper.Shipper, sink string, asJSON bool) error {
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
	letters := newTable("SEQ", "SINK", "STORED", "MESSAGE", "REASON")
	for d, err := range s.DeadLetters(ctx, sink) {
		if err != nil {
			return err
		}
		if asJSON {
			l := line{d.Seq, d.Sink, d.Reason, d.Subject, d.Position.Seq, d.Position.Stored, string(d.Body), nil}
			if !utf8.Valid(d.Body) {
				l.Body, l.BodyBase64 = "", d.Body
			}
			if err := json.NewEncoder(os.Stdout).Encode(l); err != nil {
				return err
			}
			continue
		}
		what := text.Cut(redact.Text(string(d.Body)), 48)
		if e, err := shipper.ParseEvent(d.Body); err == nil {
			what = e.ID + " " + e.Action
		}
		letters.row(d.Seq, d.Sink, d.Position.Stored.Format(time.RFC3339), what, d.Reason)
	}
	if asJSON {
		return nil
	}
	return letters.Flush()
}

func retryDead(ctx context.Context, c *config.Config, s *shipper.Shipper, only string) error {
	var sinks []string
	total, delivered := 0, 0
	for d, err := range s.DeadLetters(ctx, only) {
		if err != nil {
			return err
		}
		if total++; !slices.Contains(sinks, d.Sink) {
			sinks = append(sinks, d.Sink)
		}
	}
	for _, sink := range sinks {
		err := withRoute(c, sink, func(route shipper.Route) error {
			for d, err := range s.DeadLetters(ctx, sink) {
				if err != nil {
					return err
				}
				if err := s.Retry(ctx, route, d); err != nil {
					warn(fmt.Sprintf("dead letter %d of %s stays: %v", d.Seq, sink, err))
				} else {
					delivered++
				}
			}
			return nil
		})
		if _, wrong := errors.AsType[usageError](err); wrong && only != "" {
			return err
		} else if err != nil {
			warn(err.Error())
		}
	}
	if warn(fmt.Sprintf("delivered %d of %s", delivered, plural(total, "dead letter"))); delivered < total {
		return errFound
	}
	return nil
}
