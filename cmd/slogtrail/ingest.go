package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/event/catalog"
	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/producer/ingest"
	"github.com/slogtrail/slogtrail/internal/producer/publish"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

type ingestion struct {
	target
	ingest.Options
	catalog, spool, prefix string
	dryRun, passthrough    bool
	wait                   time.Duration
}

func ingestCommand() *cobra.Command {
	var in ingestion
	cmd := &cobra.Command{
		Use: "ingest [FILE...]", Short: "Make events of other programs' JSON logs",
		Long: `Make events of the lines marked "audit": true in JSON logs, and publish them.

It reads the files, or standard input. The exit code is 1 if an audit line was
refused or is not stored.`,
		Example: `  node server.js | slogtrail ingest --service web --passthrough
  slogtrail ingest --all --dry-run --map subject.id=user.name access.log`,
		RunE: func(cmd *cobra.Command, files []string) error { return in.run(cmd.Context(), files) },
	}
	in.addNATSFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&in.catalog, "catalog", "", catalogUsage)
	flags.StringVar(&in.Service, "service", "ingest", "the events' service `NAME`")
	flags.BoolVar(&in.All, "all", false, "also take lines that have no marker")
	flags.StringArrayVar(&in.Maps, "map", nil, "take a key of the event from a dotted path in the line: `KEY=PATH`")
	flags.StringArrayVar(&in.Defaults, "default", nil, "a value for lines that have none: `KEY=VALUE`")
	flags.BoolVar(&in.dryRun, "dry-run", false, "print the events; needs no NATS")
	flags.BoolVar(&in.passthrough, "passthrough", false, "copy the other lines to standard output")
	flags.StringVar(&in.spool, "spool", "", "keep events in `DIR` until the stream has them")
	flags.StringVar(&in.prefix, "prefix", "", "the stream's subject `PREFIX` (default audit)")
	flags.DurationVar(&in.wait, "wait", 20*time.Second, "after the input ends, give up when nothing was stored for this long")
	return cmd
}

func (in *ingestion) run(ctx context.Context, files []string) error {
	known, err := loadCatalog(in.catalog)
	if err != nil {
		return err
	}
	if in.Catalog, in.Warn = catalog.Of(known), warn; in.passthrough {
		in.Passthrough = os.Stdout
		signal.Ignore(syscall.SIGPIPE) // a reader that leaves must not end us with events queued
	}
	ingester, err := ingest.New(in.Options)
	if err != nil {
		return usage(err)
	}
	if len(files) == 0 {
		files = []string{"-"}
	}
	size, err := totalSize(files)
	if err != nil {
		return err
	}
	out, err := in.output(ingester.Encoder, slices.Contains(files, "-"))
	if err != nil {
		return err
	}

	// After a signal, a program that feeds us may still have last lines to write.
	reading, stopReading := context.WithCancel(context.WithoutCancel(ctx))
	defer stopReading()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(2*time.Second, stopReading) })()
	bar := progress("reading", size)
	var failed error
	for _, file := range files {
		if reading.Err() == nil {
			failed = errors.Join(failed, readLog(reading, ingester, file, bar, out))
		}
	}
	_ = bar.Exit()
	_ = bar.Clear()
	published, err := out.Finish(ctx)
	return in.summarize(ingester.Summary(), published, errors.Join(failed, err))
}

// totalSize also finds a mistyped name before anything is published.
func totalSize(files []string) (size int64, err error) {
	for _, file := range files {
		if file == "-" {
			continue
		}
		info, err := os.Stat(file)
		if err == nil && info.IsDir() {
			err = fmt.Errorf("%s is a directory", file)
		}
		if err != nil {
			return 0, err
		}
		size += info.Size()
	}
	return size, nil
}

func (in *ingestion) output(encoder *encode.Encoder, live bool) (ingest.Output, error) {
	if in.dryRun {
		return ingest.Print(bufio.NewWriter(os.Stdout), live || in.passthrough), nil
	}
	c, err := in.load()
	if err != nil {
		return nil, err
	}
	o := publish.Options{Prefix: c.Stream.Prefix, Report: func(err error) { warn(strings.TrimPrefix(err.Error(), "slogaudit: ")) }}
	if o.URL, o.NATSOptions, err = natsOf(c); err != nil {
		return nil, err
	}
	if in.prefix != "" {
		o.Prefix = in.prefix
	}
	if err := o.Check(); err != nil {
		return nil, usage(err)
	}
	return ingest.Publish(encoder, o, in.spool, in.wait), nil
}

func readLog(ctx context.Context, ingester *ingest.Ingester, file string, bar io.Writer, out ingest.Output) error {
	source, name := os.Stdin, "stdin"
	if file != "-" {
		var err error
		if source, err = os.Open(file); err != nil {
			return err
		}
		defer source.Close()
		name = file
	} else if termtext.IsTerminal(source) {
		warn("reading from the terminal; end with Ctrl-D, or name a file")
	}
	// Through a pipe, because a read of the source itself cannot be interrupted.
	r, w := io.Pipe()
	defer r.Close()
	defer context.AfterFunc(ctx, func() { w.CloseWithError(errors.New("interrupted")) })()
	go func() {
		_, err := io.Copy(w, io.TeeReader(source, ignoreErrors{bar}))
		w.CloseWithError(err)
	}()
	return ingester.Read(name, r, func(ev *encode.Event) error { return out.Add(ctx, ev) })
}

// ignoreErrors is for the bar, which objects to a file that has grown.
type ignoreErrors struct{ io.Writer }

func (w ignoreErrors) Write(b []byte) (int, error) {
	_, _ = w.Writer.Write(b)
	return len(b), nil
}

func (in *ingestion) summarize(s ingest.Summary, published uint64, err error) error {
	note := ""
	if in.dryRun {
		note = " (dry run: printed only)"
	}
	warn(fmt.Sprintf("read %d, published %d%s, skipped %d, with violations %d, refused %d", s.Read, published, note, s.Skipped, s.WithViolations, s.Refused))
	if len(s.LeftOut) > 0 {
		warn("keys that have no place in an event were left out (see --map): " + strings.Join(s.LeftOut, ", "))
	}
	switch {
	case s.Events > 0 || s.Refused > 0 || err != nil:
	case in.All:
		warn("no audit line was found: the input has no JSON objects to take")
	default:
		warn(`no audit line was found: none has "audit": true; use --all to take lines without that marker`)
	}
	if err == nil && s.Refused > 0 {
		return errFound
	}
	return err
}
