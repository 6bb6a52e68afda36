// Package daemon is "slogtrail run": NATS, the sinks and the HTTP server, started
// and stopped in the order that loses nothing.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/search/console"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
	"github.com/slogtrail/slogtrail/slogaudit"
)

// Options is what a run needs beyond the configuration.
type Options struct {
	Stdout io.Writer
	Log    *slog.Logger
	// Replace names the sinks that may take their name from another archive or index.
	Replace []string
}

// daemon is the parts of one "slogtrail run", filled in as they start.
type daemon struct {
	Options
	config   *config.Config
	cleanups []func() // run last to first
	running  Running

	nc      *nats.Conn
	handler *slogaudit.Handler
	routes  []shipper.Route
	shipper *shipper.Shipper
}

// Run ships until ctx ends, and returns nil after a clean stop.
func Run(ctx context.Context, c *config.Config, o Options) error {
	d := &daemon{Options: o, config: c}
	defer func() {
		for _, cleanup := range slices.Backward(d.cleanups) {
			cleanup()
		}
	}()
	instance, err := d.claimData()
	if err != nil {
		return err
	}
	listener, err := d.listen()
	if err != nil {
		return err
	}
	if err := d.connect(); err != nil {
		return err
	}
	audit := slog.New(d.handler)
	if err := d.openSinks(audit); err != nil {
		return err
	}
	d.shipper, err = shipper.New(d.nc, shipper.Options{Stream: c.ShipperStream(), Audit: audit, Log: d.Log, Instance: instance})
	if err != nil {
		return err
	}
	stopHTTP, httpFailed, err := d.serve(listener)
	if err != nil {
		return err
	}
	defer stopHTTP()
	if err := d.reportStart(audit); err != nil {
		return err
	}

	// Shipping outlasts ctx, so that the events of the stop itself still reach the sinks.
	shipping, stopShipping := context.WithCancel(context.WithoutCancel(ctx))
	defer stopShipping()
	shipped := make(chan error, 1)
	go func() { shipped <- d.shipper.Run(shipping, d.routes...) }()
	select {
	case err := <-shipped:
		if errors.Is(err, shipper.ErrNameTaken) {
			return fmt.Errorf("%w; to hand the name over for good, start once with --replace NAME", err)
		}
		return err
	case err = <-httpFailed:
	case <-ctx.Done():
	}
	d.Log.Info("stopping")
	stopHTTP()
	d.finish(context.WithoutCancel(ctx))
	stopShipping()
	return errors.Join(err, <-shipped)
}

// onStop adds a cleanup. They run in reverse order, so what was started last stops first.
func (d *daemon) onStop(cleanup func()) { d.cleanups = append(d.cleanups, cleanup) }

func (d *daemon) openSinks(audit *slog.Logger) error {
	for _, s := range d.config.Sinks {
		route, err := s.Open(config.Env{Stdout: d.Stdout, Audit: audit, Log: d.Log})
		if err != nil {
			return err
		}
		route.Replace = slices.Contains(d.Replace, s.Name)
		d.routes = append(d.routes, route)
		d.running.Sinks = append(d.running.Sinks, s.Name)
		if closer, ok := route.Sink.(io.Closer); ok {
			d.onStop(func() { d.closeSink(s.Name, closer) })
		}
	}
	return nil
}

func (d *daemon) closeSink(name string, sink io.Closer) {
	if err := unlessStuck(sink.Close); err != nil {
		d.Log.Warn("a sink did not close cleanly", "sink", name, "error", err)
	}
}

// unlessStuck does not wait for ever on a sink, which may be stuck in a write.
func unlessStuck(f func() error) error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	select {
	case err := <-done:
		return err
	case <-time.After(5 * time.Second):
		return context.DeadlineExceeded
	}
}

// reportStart tells the operator, the other commands and the trail what has started.
func (d *daemon) reportStart(audit *slog.Logger) error {
	c := d.config
	for _, warning := range c.Warnings {
		d.Log.Warn(warning)
	}
	noAuth := func(address, what string) {
		audit.Warn(what+" started without authentication",
			actions.ServerStartNoAuth.Success(actions.ServerStartNoAuthDetails{BindAddress: address}))
	}
	if c.NATS.URL == "" && c.NATS.Token == "" && c.NATS.User == "" {
		noAuth(hostPort(d.running.NATS), "the embedded NATS server")
	}
	if c.HTTP.NoAuth {
		noAuth(hostPort(d.running.HTTP), "the HTTP API")
	}
	if err := d.writeRunning(); err != nil {
		return err
	}
	for s, archive := range config.SinksOf[*config.Archive](c) {
		d.Log.Info("archiving", "sink", s.Name, "dir", archive.Dir)
	}
	d.Log.Info("running", "nats", d.running.NATS, "http", d.running.HTTP, "token", c.InData("admin.token"))
	return nil
}

// finish gets the last events, and then the archives' checkpoints, to every sink that works.
func (d *daemon) finish(ctx context.Context) {
	drain := func() {
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		if !d.nc.IsConnected() {
			return
		}
		if err := d.handler.Flush(ctx); err == nil {
			_ = d.shipper.Drain(ctx) // what is left goes out after the next start
		}
	}
	drain()
	for _, r := range d.routes {
		if archive, ok := r.Sink.(*jsonl.Archive); ok {
			if err := unlessStuck(func() error { return archive.Announce(ctx) }); err != nil {
				d.Log.Warn("no final checkpoint", "sink", r.Name, "error", err)
			}
		}
	}
	drain()
}

// NewHandler returns the handler of slogtrail's own events. What it cannot
// publish waits in the data directory for the next run.
func NewHandler(c *config.Config, url string, options []nats.Option, onError func(error)) (*slogaudit.Handler, error) {
	return slogaudit.New(slogaudit.Options{
		URL: url, NATSOptions: options, SubjectPrefix: c.Stream.Prefix, OnError: onError,
		Service: "slogtrail", SpoolDir: c.InData("spool"),
		Coalesce: console.Coalescing(),
	})
}
