package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/shipper"
)

func replayCommand() *cobra.Command {
	var t target
	var name, since string
	cmd := &cobra.Command{
		Use: "replay --sink NAME --since TIME", Short: "Send events from the stream to one sink again", Args: cobra.NoArgs,
		Long: `Send events from the stream to one sink again.

This process does the sending, with the sink's settings from the configuration,
so a running shipper and the other sinks are not disturbed.`,
		Example: "  slogtrail replay --config slogtrail.yaml --sink siem --since 6h",
		RunE: func(cmd *cobra.Command, _ []string) error {
			from, err := pastTime("--since", since)
			if err != nil {
				return err
			}
			return t.withShipper(func(c *config.Config, s *shipper.Shipper) error {
				return withRoute(c, name, func(route shipper.Route) error {
					n, err := s.Replay(cmd.Context(), route, from)
					warn(fmt.Sprintf("sent %s to %s", plural(n, "event"), name))
					return err
				})
			})
		},
	}
	t.addNATSFlags(cmd)
	cmd.Flags().StringVar(&name, "sink", "", "the sink's `NAME`")
	cmd.Flags().StringVar(&since, "since", "", "what was stored since `TIME`: "+timeForms)
	_, _ = cmd.MarkFlagRequired("sink"), cmd.MarkFlagRequired("since") // they exist
	return cmd
}

// withRoute opens a sink beside the shipper that runs it.
func withRoute(c *config.Config, name string, f func(shipper.Route) error) error {
	s, err := c.Sink(name)
	if err != nil {
		return usage(err)
	}
	var route shipper.Route
	switch s.Type {
	case config.JSONL:
		return usagef("the sink %s is an archive, which holds each event exactly once; nothing can be sent to it again", name)
	case config.Index:
		db, err := s.VisitIndex()
		if err != nil {
			return err
		}
		route = s.Route(db)
	default:
		if route, err = s.Open(config.Outputs{Stdout: os.Stdout}); err != nil {
			return err
		}
	}
	if closer, ok := route.Sink.(io.Closer); ok {
		defer closer.Close()
	}
	return f(route)
}
