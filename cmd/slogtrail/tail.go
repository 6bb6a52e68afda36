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
	var filters filters
	var payload bool
	route := shipper.Route{Name: "tail"}
	cmd := &cobra.Command{
		Use: "tail", Short: "Follow the stream", Long: "Follow the stream.\n\n" + filterHelp, Args: cobra.NoArgs,
		Example: "  slogtrail tail --since 10m --outcome denied --action 'auth.*' --not.ip 10.0.0.0/8",
		RunE: func(cmd *cobra.Command, _ []string) error {
			from, sinceErr := pastTime("--since", since)
			routeErr := completeFilter(&route.Filter, outcomes)
			filter, filterErr := filters.parse()
			var outputErr error
			format, ok := lineFormats[output]
			if !ok {
				outputErr = fmt.Errorf("--output %s: expected table or jsonl", output)
			}
			if err := errors.Join(sinceErr, routeErr, filterErr, outputErr); err != nil {
				return admin.Usage(err)
			}
			if !filter.Until.IsZero() && !from.IsZero() && !from.Before(filter.Until) {
				return admin.Usagef("--since and --until leave no time between them")
			}
			stream, err := where.connect()
			if err != nil {
				return err
			}
			defer stream.Close()
			route.Payload = payload || filter.ReadsPayload
			route.Sink = admin.Sieve{Filter: filter, Payload: payload, Next: stdout.New(os.Stdout, format)}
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
	flags.BoolVar(&payload, "payload", false, "include captured payloads")
	flags.StringVarP(&output, "output", "o", "", "`FORMAT`: table or jsonl (default: table on a terminal)")
	filters = addFilterFlags(flags)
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
