package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/stdout"
)

func tailCommand() *cobra.Command {
	var where shipperFlags
	var since, output string
	var outcomes []string
	route := shipper.Route{Name: "tail"}
	cmd := &cobra.Command{
		Use: "tail", Short: "Follow the stream", Args: cobra.NoArgs,
		Example: "  slogtrail tail --since 10m --outcome denied --action 'auth.*'",
		RunE: func(cmd *cobra.Command, _ []string) error {
			from, sinceErr := pastTime("--since", since)
			filterErr := completeFilter(&route.Filter, outcomes)
			var outputErr error
			format, ok := lineFormats[output]
			if !ok {
				outputErr = fmt.Errorf("--output %s: expected table or jsonl", output)
			}
			if err := errors.Join(sinceErr, filterErr, outputErr); err != nil {
				return admin.Usage(err)
			}
			stream, err := where.connect()
			if err != nil {
				return err
			}
			defer stream.Close()
			route.Sink = stdout.New(os.Stdout, format)
			return stream.Follow(cmd.Context(), route, from)
		},
	}
	where.addNATSFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&since, "since", "", "begin with what was stored since `TIME`: "+timeForms)
	flags.StringSliceVar(&route.Filter.Actions, "action", nil, "only these `ACTIONS`; * is any text")
	flags.StringSliceVar(&outcomes, "outcome", nil, "only these `OUTCOMES`")
	flags.StringSliceVar(&route.Filter.Services, "service", nil, "only these `SERVICES`")
	flags.StringSliceVar(&route.Filter.Workspaces, "workspace", nil, "only these `WORKSPACES`")
	flags.BoolVar(&route.Payload, "payload", false, "include captured payloads")
	flags.StringVarP(&output, "output", "o", "", "`FORMAT`: table or jsonl (default: table on a terminal)")
	return cmd
}

// completeFilter checks the filter's actions, and adds the outcomes however they are spelled.
func completeFilter(f *shipper.Filter, outcomes []string) error {
	var faults []error
	for _, pattern := range f.Actions {
		faults = append(faults, event.CheckPattern(pattern))
	}
	for _, spelled := range outcomes {
		outcome := event.Outcome(spelled)
		if outcome == "" {
			faults = append(faults, fmt.Errorf("--outcome %s: expected success, failure or denied", spelled))
		}
		f.Outcomes = append(f.Outcomes, schema.Outcome(outcome))
	}
	return errors.Join(faults...)
}
