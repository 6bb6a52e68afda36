package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/app/backfill"
	"github.com/slogtrail/slogtrail/internal/text/when"
)

// replay is the flags of that command.
type replay struct {
	where                       shipperFlags
	reading                     archiveReading
	sink, since, until, archive string
}

func replayCommand() *cobra.Command {
	var r replay
	cmd := &cobra.Command{
		Use: "replay --sink NAME (--since TIME | --archive DIR)", Short: "Send events from the stream or an archive to one sink again", Args: cobra.NoArgs,
		Long: `Send events from the stream or an archive to one sink again, with their own ids.

This process does the sending, with the sink's settings from the configuration,
so a running shipper and the other sinks are not disturbed. In the stream, times
are when it stored an event. In an archive they are the events' own.`,
		Example: "  slogtrail replay --config slogtrail.yaml --sink siem --since 6h\n" +
			"  slogtrail replay --config slogtrail.yaml --sink siem --archive /var/log/audit --until 2026-03-01",
		RunE: func(cmd *cobra.Command, _ []string) error {
			fromArchive := cmd.Flags().Changed("archive")
			if !fromArchive && !cmd.Flags().Changed("since") {
				return admin.Usagef("expected --since TIME, or --archive DIR")
			}
			times, err := r.check(fromArchive)
			if err != nil {
				return admin.Usage(err)
			}
			send := r.fromStream
			if fromArchive {
				send = r.fromArchive
			}
			sent, err := send(cmd.Context(), times)
			if err == nil || sent > 0 {
				warn(fmt.Sprintf("sent %s to %s", plural(sent, "event"), r.sink))
			}
			return r.reading.done(err)
		},
	}
	r.where.addNATSFlags(cmd)
	r.reading.addKeyFlag(cmd)
	flags := cmd.Flags()
	flags.StringVar(&r.sink, "sink", "", "the sink's `NAME`")
	flags.StringVar(&r.since, "since", "", "begin at `TIME`: "+timeForms)
	flags.StringVar(&r.until, "until", "", "end before `TIME`")
	flags.StringVar(&r.archive, "archive", "", "read the archive in `DIR` or at s3://BUCKET/PREFIX, and not the stream")
	_ = cmd.MarkFlagRequired("sink") // fails only for a flag that does not exist
	return cmd
}

func (r *replay) check(fromArchive bool) (times backfill.Range, err error) {
	switch {
	case fromArchive && r.archive == "":
		return times, errors.New("--archive: the directory is an empty string")
	case !fromArchive && r.reading.keyFiles != nil:
		return times, errors.New("--key goes with --archive")
	}
	times.Since, err = pastTime("--since", r.since)
	if err != nil || r.until == "" {
		return times, err
	}
	times.Until, err = when.Time(r.until, time.Now())
	if err != nil {
		return times, fmt.Errorf("--until %s: %w", r.until, err)
	}
	if !times.Until.After(times.Since) {
		return times, errors.New("--until is not after --since")
	}
	return times, nil
}

func (r *replay) fromStream(ctx context.Context, times backfill.Range) (sent int, err error) {
	stream, err := r.where.connect()
	if err != nil {
		return 0, err
	}
	defer stream.Close()
	return stream.ReplayTo(ctx, r.sink, times.Since, times.Until)
}

func (r *replay) fromArchive(ctx context.Context, times backfill.Range) (sent int, err error) {
	a, err := r.where.admin()
	if err != nil {
		return 0, err
	}
	archive, err := r.reading.openArchive(r.archive)
	if err != nil {
		return 0, err
	}
	bar := newBar("replaying", archiveSize(r.archive), true) // a receiver is slow enough for any size to take a while
	defer removeBar(bar)
	archive.Progress = func(n int) { _ = bar.Add(n) }
	return a.ReplayArchive(ctx, r.sink, archive, times)
}
