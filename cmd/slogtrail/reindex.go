package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

func reindexCommand() *cobra.Command {
	var t target
	var name string
	cmd := &cobra.Command{
		Use: "reindex [ARCHIVE_DIR]", Short: "Fill the index from an archive", Args: cobra.MaximumNArgs(1),
		Long: `Add to the index the events of an archive that it lacks, as far back as its
retention goes. The default is the configuration's first archive. It is safe
beside a running shipper, and safe to repeat.`,
		RunE: func(cmd *cobra.Command, args []string) error {
			c, err := t.load()
			if err != nil {
				return err
			}
			for _, s := range c.OfType(config.JSONL) {
				args = append(args, string(s.Dir))
			}
			for _, s := range c.OfType(config.Index) {
				if len(args) > 0 && (name == "" || name == s.Name) {
					return withRoute(c, s.Name, func(route shipper.Route) error {
						return reindex(cmd.Context(), args[0], route, cmp.Or(time.Duration(s.Retention), indexdb.DefaultRetention))
					})
				}
			}
			return usagef("this needs an archive, and an index in the configuration")
		},
	}
	t.addFlags(cmd)
	cmd.Flags().StringVar(&name, "sink", "", "the index's `NAME` (default: the first)")
	return cmd
}

func reindex(ctx context.Context, dir string, route shipper.Route, retention time.Duration) (result error) {
	var batch shipper.Batch
	total, size := 0, 0
	flush := func() error {
		err := route.Sink.Write(ctx, &batch)
		total, size, batch.Events = total+len(batch.Events), 0, batch.Events[:0]
		return err
	}
	damaged := func(err error) {
		warn("left out: " + err.Error())
		result = errFound
	}
	err := search.ReadArchive(ctx, dir, damaged, func(lines []event.Line, stored time.Time) error {
		for _, l := range lines {
			e := shipper.Event{
				JSON: l.JSON, ID: l.ID, Time: l.Time, Action: l.Action, Outcome: schema.Outcome(l.Outcome),
				Service: l.Service, WorkspaceID: l.WorkspaceID, Position: shipper.Position{Stored: stored},
			}
			if route.Filter.Match(&e) && (retention < 0 || time.Since(e.Position.Stored) < retention) {
				e.JSON = bytes.Clone(e.JSON)
				batch.Events, size = append(batch.Events, e), size+len(e.JSON)
			}
		}
		if size < 2<<20 {
			return nil
		}
		return flush()
	})
	if err == nil {
		err = flush()
	}
	if err != nil {
		return err
	}
	fmt.Printf("The index %s has the %s of %s that lie within its retention.\n", route.Name, plural(total, "event"), dir)
	return result
}
