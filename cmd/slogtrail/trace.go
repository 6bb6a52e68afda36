package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

func traceCommand() *cobra.Command {
	var f finder
	var output string
	cmd := &cobra.Command{
		Use: "trace REQUEST_ID", Short: "Draw one request's path across replicas", Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			draw := output == "table" || output == "" && termtext.IsTerminal(os.Stdout)
			show, err := eventPrinter(cmd.Context(), output)
			if err != nil && output != "json" {
				return admin.Usagef("--output: expected table, jsonl, json, csv or excel")
			}
			source, err := f.open()
			if err != nil {
				return err
			}
			trace, err := source.Trace(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			if trace.Truncated {
				warn("the request has more events than these; see query --request-id")
			}
			switch {
			case draw:
				return f.done(drawTrace(trace))
			case output == "json":
				return f.done(printJSON(trace))
			}
			return f.done(show(trace.Events))
		},
	}
	f.addFlags(cmd)
	cmd.Flags().StringVarP(&output, "output", "o", "", "`FORMAT`: table, jsonl, json, csv or excel (default: table on a terminal)")
	return cmd
}

// drawTrace gives each replica a lane, and joins the lanes where the request moves.
func drawTrace(t search.Trace) error {
	fmt.Printf("Request %s: %s on %s\n\n", termtext.Escape(t.RequestID), plural(len(t.Events), "event"), plural(len(t.Replicas), "replica"))
	rows := newTable("TIME (UTC)", "AFTER", "PATH", "REPLICA", "OUTCOME", "ACTION", "SUBJECT", "HTTP")
	start := t.Start()
	previous := 0
	for _, raw := range t.Events {
		get := func(path string) string { return gjson.GetBytes(raw, path).String() }
		when := gjson.GetBytes(raw, "time").Time().UTC()
		lane := slices.IndexFunc(t.Replicas, func(l search.Lane) bool { return l.Service == get("service") && l.ReplicaID == get("replicaId") })
		rows.row(when.Format("2006-01-02 15:04:05.000"), when.Sub(start).Round(time.Microsecond), lanes(len(t.Replicas), previous, lane),
			get("service")+"/"+get("replicaId"), get("outcome"), get("action"), who(gjson.GetBytes(raw, "subject")),
			strings.TrimSpace(get("http.method")+" "+cmp.Or(get("http.path"), get("http.route"))+" "+get("http.status")))
		previous = lane
	}
	return rows.Flush()
}

// who names a subject, and whoever acted in its name.
func who(subject gjson.Result) string {
	name := cmp.Or(subject.Get("label").String(), subject.Get("id").String(), subject.Get("type").String())
	if impersonator := subject.Get("impersonator"); impersonator.IsObject() {
		name += " (impersonated by " + who(impersonator) + ")"
	}
	return name
}

// lanes draws one row of the path: a line for each of count lanes, a dot in the lane
// to, and a link to it from the lane of the event before.
func lanes(count, from, to int) string {
	var b strings.Builder
	for i := range count {
		switch {
		case i == to:
			b.WriteString("●")
		case i == from && from < to:
			b.WriteString("├")
		case i == from:
			b.WriteString("┤")
		case min(from, to) < i && i < max(from, to):
			b.WriteString("┼")
		default:
			b.WriteString("│")
		}
		if min(from, to) <= i && i < max(from, to) {
			b.WriteString("──")
		} else {
			b.WriteString("  ")
		}
	}
	return strings.TrimRight(b.String(), " ")
}
