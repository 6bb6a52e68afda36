package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/internal/text/when"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

func pruneCommand() *cobra.Command {
	var t target
	var before, only string
	var dryRun bool
	cmd := &cobra.Command{
		Use: "prune", Short: "Remove old events from archives and indexes", Args: cobra.NoArgs,
		Long: `Remove from archives and indexes what the stream stored before a time.

Each removal is logged as an audit.prune event. An archive loses whole files
only, and records that in its chain too. It is safe beside a running shipper.
With --dry-run and no --before, it shows what each sink's own retention removes.`,
		Example: "  slogtrail prune --before 90d --dry-run",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := when.CheckRemoval(before); err != nil {
				return usagef("--before %s: %w", before, err)
			}
			cutoff, err := pastTime("--before", before)
			if err != nil {
				return err
			}
			if before == "" && !dryRun {
				return usagef("expected --before TIME, --dry-run, or both")
			}
			c, err := t.load()
			if err != nil {
				return err
			}
			sinks := slices.DeleteFunc(c.OfType(config.JSONL, config.Index), func(s config.Sink) bool { return only != "" && s.Name != only })
			if len(sinks) == 0 {
				return usagef("the configuration has no such archive or index")
			}
			for _, s := range sinks {
				if pruneErr := pruneSink(cmd.Context(), c, &s, cutoff, dryRun); pruneErr != nil {
					err = errors.Join(err, fmt.Errorf("sink %q: %w", s.Name, pruneErr))
				}
			}
			return err
		},
	}
	t.addNATSFlags(cmd)
	cmd.Flags().StringVar(&before, "before", "", "`TIME`: RFC 3339, a date, or an age such as 90d")
	cmd.Flags().StringVar(&only, "sink", "", "only the sink `NAME`")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only say what would be removed")
	return cmd
}

func pruneSink(ctx context.Context, c *config.Config, s *config.Sink, before time.Time, dryRun bool) error {
	if before.IsZero() && s.Retention < 0 {
		fmt.Printf("%s: retention is off\n", s.Name)
		return nil
	}
	retention, prune := jsonl.DefaultRetention, pruneArchive
	if s.Type == config.Index {
		retention, prune = indexdb.DefaultRetention, pruneIndex
	}
	if before.IsZero() {
		before = time.Now().Add(-cmp.Or(time.Duration(s.Retention), retention))
	}
	what, err := prune(ctx, c, s, before, dryRun)
	if err != nil {
		return err
	}
	verb := "removed"
	if dryRun {
		verb = "would remove"
	}
	fmt.Printf("%s: of what was stored before %s, %s %s\n", s.Name, before.UTC().Format(time.RFC3339), verb, what)
	return nil
}

func pruneArchive(ctx context.Context, c *config.Config, s *config.Sink, before time.Time, dryRun bool) (string, error) {
	p, err := jsonl.Expired(string(s.Dir), before)
	if err == nil && !dryRun && p.Files != nil {
		err = withOwnEvents(ctx, c, func(out config.Outputs) (err error) {
			p, err = jsonl.Prune(ctx, s.Archive(out), before)
			return err
		})
	}
	return strings.Join(append([]string{fmt.Sprintf("%s (%s)", plural(len(p.Files), "file"), byteSize(uint64(p.Bytes)))}, p.Files...), "\n  "), err
}

func pruneIndex(ctx context.Context, c *config.Config, s *config.Sink, before time.Time, dryRun bool) (string, error) {
	if _, err := os.Stat(string(s.Path)); s.URL == "" && errors.Is(err, os.ErrNotExist) { // opening would create it
		return "nothing: there is no index yet", nil
	}
	db, err := s.VisitIndex()
	if err != nil {
		return "", err
	}
	defer db.Close()
	n, err := db.Expired(ctx, before)
	if err == nil && !dryRun && n > 0 {
		err = withOwnEvents(ctx, c, func(out config.Outputs) (err error) {
			n, err = db.Prune(ctx, before)
			out.Audit.InfoContext(ctx, "an index was pruned", catalog.Prune.Attr(event.Prune{Sink: s.Name, Before: before, Events: n, Reason: "manual"}))
			return err
		})
	}
	return plural(n, "event"), err
}
