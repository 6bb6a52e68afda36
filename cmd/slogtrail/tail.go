package main

import (
	"errors"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text/when"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/stdout"
)

const timeForms = "RFC 3339, a date, or an age such as 24h"

func tailCommand() *cobra.Command {
	var t target
	var since, output string
	var outcomes []string
	route := shipper.Route{Name: "tail"}
	cmd := &cobra.Command{
		Use: "tail", Short: "Follow the stream", Args: cobra.NoArgs,
		Example: "  slogtrail tail --since 10m --outcome denied --action 'auth.*'",
		RunE: func(cmd *cobra.Command, _ []string) error {
			from, err := pastTime("--since", since)
			for _, p := range route.Filter.Actions {
				err = errors.Join(err, usage(event.CheckPattern(p)))
			}
			for _, o := range outcomes {
				if route.Filter.Outcomes = append(route.Filter.Outcomes, schema.Outcome(event.Outcome(o))); event.Outcome(o) == "" {
					err = errors.Join(err, usagef("--outcome %s: expected success, failure or denied", o))
				}
			}
			format, ok := lineFormats[output]
			if !ok {
				err = errors.Join(err, usagef("--output %s: expected table or jsonl", output))
			}
			if err != nil {
				return err
			}
			route.Sink = stdout.New(os.Stdout, format)
			return t.withShipper(func(_ *config.Config, s *shipper.Shipper) error { return s.Follow(cmd.Context(), route, from) })
		},
	}
	t.addNATSFlags(cmd)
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

var lineFormats = map[string]stdout.Format{"": stdout.Auto, "table": stdout.Text, "jsonl": stdout.JSONL, "ndjson": stdout.JSONL}

// pastTime reads a flag's time; zero if it is not given.
func pastTime(flag, text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	now := time.Now()
	t, err := when.Time(text, now)
	if err == nil && t.After(now) {
		err = errors.New("that is in the future")
	}
	if err != nil {
		return t, usagef("%s %s: %w", flag, text, err)
	}
	return t, nil
}
