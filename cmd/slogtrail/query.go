package main

import (
	"context"
	"encoding/json"
	"net/url"
	"os"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

type query struct {
	finder
	limit     int
	ascending bool
	output    string
}

func queryCommand() *cobra.Command {
	var q query
	cmd := &cobra.Command{
		Use: "query", Short: "Search the trail", Long: "Search the trail.\n\n" + filterHelp, Args: cobra.NoArgs,
		Example: `  slogtrail query --since 24h --user ann@example.com --not.outcome success
  slogtrail query --details keyId=k-7
  slogtrail query --archive /var/log/audit --ip 198.51.100.0/24 --limit 0 -o csv`,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	filters := addFilterFlags(flags)
	flags.IntVar(&q.limit, "limit", 50, "at most `N` events; 0 for all")
	flags.BoolVar(&q.ascending, "asc", false, "oldest first")
	flags.StringVarP(&q.output, "output", "o", "", "`FORMAT`: table, jsonl, csv or excel (default: table on a terminal)")
	q.addFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		params, err := filters.params()
		if err != nil {
			return err
		}
		return q.done(q.run(cmd.Context(), params))
	}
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
	case shown == 0 && (termtext.IsTerminal(os.Stdout) || q.output == "table"):
		warn("no events match" + nearThing(params))
	}
	return nil
}

// nearThing names the filter that is likely to have been meant, if there is one.
func nearThing(params url.Values) string {
	switch {
	case params.Has("subject"):
		return "; --subject takes an id, and --user also a label"
	case params.Has("word"):
		return "; --word finds whole words, and --text also parts of them"
	case params.Has("user"), params.Has("traceId"), params.Has("target"):
		return "; these filters are exact, and --word ignores case"
	}
	return ""
}
