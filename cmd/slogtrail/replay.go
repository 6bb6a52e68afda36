package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

func replayCommand() *cobra.Command {
	var where shipperFlags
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
			stream, err := where.connect()
			if err != nil {
				return err
			}
			defer stream.Close()
			sent, err := stream.ReplayTo(cmd.Context(), name, from)
			if err == nil || sent > 0 {
				warn(fmt.Sprintf("sent %s to %s", plural(sent, "event"), name))
			}
			return err
		},
	}
	where.addNATSFlags(cmd)
	cmd.Flags().StringVar(&name, "sink", "", "the sink's `NAME`")
	cmd.Flags().StringVar(&since, "since", "", "what was stored since `TIME`: "+timeForms)
	_ = cmd.MarkFlagRequired("sink") // fails only for a flag that does not exist
	_ = cmd.MarkFlagRequired("since")
	return cmd
}
