package main

import (
	"context"
	"encoding/json"
	"net/url"
	"os"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

// filterFlags are the API's filters. Each also goes by its parameter's name.
var filterFlags = []struct{ flag, param, usage string }{
	{"since", "since", "from `TIME` on: " + timeForms},
	{"until", "until", "before `TIME`"},
	{"action", "action", "`ACTION`; * is any text"},
	{"outcome", "outcome", "`OUTCOME`: success, failure or denied"},
	{"subject", "subject", "the subject's `ID`"},
	{"session-id", "sessionId", "the session's `ID`"},
	{"target", "target", "the target's `ID`"},
	{"workspace", "workspaceId", "the workspace's `ID`"},
	{"request-id", "requestId", "the request's `ID`"},
	{"service", "service", "the service's `NAME`"},
	{"replica-id", "replicaId", "the replica's `ID`"},
	{"method", "method", "HTTP `METHOD`"},
	{"path", "path", "HTTP `PATH`"},
	{"path-prefix", "pathPrefix", "the `START` of the HTTP path"},
	{"route", "route", "HTTP `ROUTE`, such as /keys/{id}"},
	{"status", "status", "HTTP `STATUS`, such as 403 or 5xx"},
	{"header", "header", "a captured header: `NAME[:VALUE]`"},
	{"text", "q", "`TEXT` anywhere in the event"},
}

type query struct {
	finder
	limit                 int
	ascending, violations bool
	output                string
}

func queryCommand() *cobra.Command {
	var q query
	cmd := &cobra.Command{
		Use: "query", Short: "Search the trail", Args: cobra.NoArgs,
		Example: `  slogtrail query --since 24h --outcome denied
  slogtrail query --archive /var/log/audit --subject u-17 --limit 0 -o csv`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			params := url.Values{}
			for _, f := range filterFlags {
				if values, _ := cmd.Flags().GetStringArray(f.flag); len(values) > 0 {
					params[f.param] = values
				}
			}
			if cmd.Flags().Changed("violations") {
				params.Set("violations", strconv.FormatBool(q.violations))
			}
			return q.done(q.run(cmd.Context(), params))
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	for _, f := range filterFlags {
		flags.StringArray(f.flag, nil, f.usage)
	}
	flags.BoolVar(&q.violations, "violations", false, "only events with violations")
	flags.IntVar(&q.limit, "limit", 50, "at most `N` events; 0 for all")
	flags.BoolVar(&q.ascending, "asc", false, "oldest first")
	flags.StringVarP(&q.output, "output", "o", "", "`FORMAT`: table, jsonl or csv (default: table on a terminal)")
	q.addFlags(cmd)
	flags.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		for _, f := range filterFlags {
			if text.Fold(name) == text.Fold(f.param) {
				name = f.flag
			}
		}
		return pflag.NormalizedName(name)
	})
	return cmd
}

func (q *query) run(ctx context.Context, params url.Values) error {
	checked, err := admin.NewQuery(params, q.ascending, q.limit)
	if err != nil {
		return err
	}
	printEvents, err := eventPrinter(ctx, q.output)
	if err != nil {
		return admin.Usage(err)
	}
	source, err := q.open()
	if err != nil {
		return err
	}
	shown := 0
	more, err := source.Events(ctx, checked, func(events []json.RawMessage) error {
		shown += len(events)
		return printEvents(events)
	})
	switch {
	case err != nil:
		return err
	case more:
		warn("more events match; raise --limit, or use --limit 0 for all")
	case shown == 0 && termtext.IsTerminal(os.Stdout):
		warn("no events match")
	}
	return nil
}
