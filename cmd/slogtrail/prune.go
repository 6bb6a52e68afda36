package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/internal/text/when"
)

func pruneCommand() *cobra.Command {
	var where shipperFlags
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
				return admin.Usagef("--before %s: %w", before, err)
			}
			cutoff, err := pastTime("--before", before)
			if err != nil {
				return err
			}
			if before == "" && !dryRun {
				return admin.Usagef("expected --before TIME, --dry-run, or both")
			}
			a, err := where.admin()
			if err != nil {
				return err
			}
			request := admin.PruneRequest{Before: cutoff, Sink: only, DryRun: dryRun}
			return a.Prune(cmd.Context(), request, func(p admin.Pruned) { printPruned(p, dryRun) })
		},
	}
	where.addNATSFlags(cmd)
	cmd.Flags().StringVar(&before, "before", "", "`TIME`: RFC 3339, a date, or an age such as 90d")
	cmd.Flags().StringVar(&only, "sink", "", "only the sink `NAME`")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only say what would be removed")
	return cmd
}

func printPruned(p admin.Pruned, dryRun bool) {
	if p.Before.IsZero() {
		fmt.Printf("%s: retention is off\n", p.Sink)
		return
	}
	verb := "removed"
	if dryRun {
		verb = "would remove"
	}
	fmt.Printf("%s: of what was stored before %s, %s ", p.Sink, p.Before.UTC().Format(time.RFC3339), verb)
	switch {
	case p.Archive != nil:
		fmt.Printf("%s (%s)\n", plural(len(p.Archive.Files), "file"), text.ByteSize(p.Archive.Bytes))
		for _, file := range p.Archive.Files {
			fmt.Println("  " + file)
		}
		if p.Kept != "" && dryRun {
			fmt.Println("  Old objects would stay, since " + p.Kept + ".")
		}
	case p.NoIndex:
		fmt.Println("nothing: there is no index yet")
	default:
		fmt.Println(plural(p.Events, "event"))
	}
}
