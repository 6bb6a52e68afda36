package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/archive/verify"
	"github.com/slogtrail/slogtrail/internal/search"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

func verifyCommand() *cobra.Command {
	var keyFiles, checkpointFiles []string
	var asJSON bool
	var where shipperFlags
	cmd := &cobra.Command{
		Use: "verify (DIR | s3://BUCKET/PREFIX)", Short: "Check an archive against its seals", Args: cobra.ExactArgs(1),
		Long: `Check an archive against its seals, and each run in it for missing events.

It needs no NATS, and works on a live archive, a copy, and gzipped files. The
exit code is 0 only when all is accounted for. In a bucket it also looks for
hidden and replaced objects. It reaches a bucket as AWS's tools do or, if a sink
of the configuration writes it, as that sink does.`,
		Example: "  slogtrail verify slogtrail-data/archive --key slogtrail-data/archive.pub\n" +
			"  slogtrail verify s3://audit/trail --key archive.pub",
		RunE: func(cmd *cobra.Command, args []string) error {
			o, err := verify.LoadOptions(keyFiles, checkpointFiles)
			if err != nil {
				return admin.Usage(err)
			}
			archive, err := where.reach(search.Archive{Dir: args[0]})
			if err != nil {
				return err
			}
			report, err := verifyArchive(cmd.Context(), archive, o)
			if err != nil {
				return err
			}
			show := printReport
			if asJSON {
				show = printJSON
			}
			if err := show(report); err != nil {
				return err
			}
			if !report.OK {
				return errFound
			}
			return nil
		},
	}
	where.addConfigFlag(cmd)
	cmd.Flags().StringArrayVar(&keyFiles, "key", nil, keyUsage)
	cmd.Flags().StringArrayVar(&checkpointFiles, "checkpoint", nil, "`FILE` with audit.checkpoint events that the archive must still contain")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func verifyArchive(ctx context.Context, archive search.Archive, o verify.Options) (*verify.Report, error) {
	bar := progress("verifying", archiveSize(archive.Dir))
	defer removeBar(bar)
	o.Progress = func(n int) { _ = bar.Add(n) }
	if archive.Bucket != nil {
		return verify.Once(ctx, archive.Bucket(ctx), o)
	}
	return verify.Archive(ctx, archive.Dir, o)
}

func printReport(r *verify.Report) error {
	for _, f := range r.Findings {
		fmt.Println(termtext.Escape(fmt.Sprintf("%-12s %s", kindOf(f), f)))
	}
	if r.More > 0 {
		fmt.Printf("... and %d more\n", r.More)
	}
	if len(r.Findings) > 0 {
		fmt.Println()
	}
	if len(r.Sources) > 0 {
		sources := newTable("SERVICE", "REPLICA", "RUNS", "EVENTS", "COMPLETENESS")
		for _, s := range r.Sources {
			sources.row(s.Service, s.ReplicaID, s.Runs, s.Events, completeness(s, r.NotJudged))
		}
		if err := sources.Flush(); err != nil {
			return err
		}
		fmt.Println()
	}
	if r.Resends > 0 {
		fmt.Printf("Left out, as held already: %s.\n", plural(r.Resends, "resent event"))
	}
	if r.Checkpoints > 0 {
		fmt.Printf("The archive contains %s.\n", plural(r.Checkpoints, "given checkpoint"))
	}
	if !r.KeyChecked {
		fmt.Println(noKeyNote)
	}
	fmt.Println(verdict(r))
	return nil
}

// verdict is the last line, which is all that many read.
func verdict(r *verify.Report) string {
	text := "OK, intact"
	if !r.OK {
		text = "FAILED"
	}
	text += fmt.Sprintf(": %s in %s, under %s", plural(r.Events, "sealed event"), plural(r.Files, "file"), plural(r.Records, "seal record"))
	if r.AbandonedBytes > 0 {
		text += fmt.Sprintf("; the files also hold %s, not to be trusted", plural(r.AbandonedBytes, "abandoned byte"))
	}
	return text + "."
}

func completeness(s verify.Source, notJudged string) string {
	var parts []string
	if s.Unexplained > 0 {
		parts = append(parts, fmt.Sprintf("%d missing without explanation", s.Unexplained))
	}
	if s.Explained > 0 {
		parts = append(parts, fmt.Sprintf("%d lost, explained by audit.gap", s.Explained))
	}
	if notJudged != "" {
		parts = append(parts, "not judged: "+notJudged)
	}
	if parts == nil {
		return "complete"
	}
	return strings.Join(parts, "; ")
}
