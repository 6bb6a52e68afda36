package main

import (
	"cmp"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"net/url"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/console"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/stdout"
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
	filter, err := search.Parse(params, time.Now())
	if err != nil {
		return usage(err)
	}
	show, err := eventPrinter(ctx, q.output)
	if err != nil || q.limit < 0 {
		return usage(cmp.Or(err, errors.New("--limit cannot be negative")))
	}
	var shown int
	var more bool
	if q.archive != "" {
		limit := q.limit
		if limit > 0 {
			limit++ // one more shows that there are more
		}
		events, err := search.InArchive(ctx, q.archive, &filter, q.ascending, limit, q.noteDamage)
		if more = limit > 0 && len(events) == limit; more {
			events = events[:q.limit]
		}
		if shown = len(events); err == nil {
			err = show(events)
		}
		if err != nil {
			return err
		}
	} else if shown, more, err = q.page(ctx, params, &filter, show); err != nil {
		return err
	}
	if more {
		warn("more events match; raise --limit, or use --limit 0 for all")
	} else if shown == 0 && termtext.IsTerminal(os.Stdout) {
		warn("no events match")
	}
	return nil
}

func (q *query) page(ctx context.Context, params url.Values, f *search.Filter, show func([]json.RawMessage) error) (shown int, more bool, err error) {
	for param, t := range map[string]time.Time{"since": f.Since, "until": f.Until} { // an age must not move between pages
		if !t.IsZero() {
			params.Set(param, t.UTC().Format(time.RFC3339Nano))
		}
	}
	params.Set("orderAsc", strconv.FormatBool(q.ascending))
	for more = true; more && (q.limit == 0 || shown < q.limit); {
		if params.Set("limit", "500"); q.limit > 0 {
			params.Set("limit", strconv.Itoa(q.limit-shown))
		}
		var page console.EventPage
		if err := fetch(ctx, &q.finder, "/v1/events?"+params.Encode(), &page); err != nil {
			return shown, false, err
		}
		if err := show(page.Events); err != nil {
			return shown, false, err
		}
		params.Set("cursor", page.NextCursor)
		shown, more = shown+page.Count, page.NextCursor != ""
	}
	return shown, more, nil
}

func eventPrinter(ctx context.Context, output string) (func([]json.RawMessage) error, error) {
	if output == "csv" {
		table, records := csv.NewWriter(os.Stdout), [][]string{search.CSVHeader}
		return func(events []json.RawMessage) error {
			for _, event := range events {
				records = append(records, search.CSVRecord(event))
			}
			defer func() { records = nil }()
			return table.WriteAll(records)
		}, nil
	}
	format, ok := lineFormats[output]
	if !ok {
		return nil, errors.New("--output: expected table, jsonl or csv")
	}
	sink := stdout.New(os.Stdout, format)
	return func(events []json.RawMessage) error {
		var b shipper.Batch
		for _, event := range events {
			e, err := shipper.ParseEvent(event)
			if err != nil {
				return err
			}
			b.Events = append(b.Events, e)
		}
		return sink.Write(ctx, &b)
	}, nil
}
