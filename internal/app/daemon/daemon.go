// Package daemon is "slogtrail run": NATS, the sinks and the HTTP server, started
// and stopped in the order that loses nothing.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/search/console"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/slogaudit"
)

// Options is what a run needs beyond the configuration.
type Options struct {
	Stdout io.Writer
	Log    *slog.Logger
	// Replace names the sinks that may take their name from another archive or index.
	Replace []string
	// Origin is the configuration's. Without it, neither that nor the files it refers to are read again.
	Origin *config.Origin
	// Reload asks for the configuration to be read again.
	Reload <-chan os.Signal
}

// daemon is the parts of one "slogtrail run", filled in as they start.
type daemon struct {
	Options
	cleanups []func() // run last to first
	running  Running
	memory   *memory

	nc      *nats.Conn
	handler *slogaudit.Handler
	audit   *slog.Logger
	shipper *shipper.Shipper

	// A reload replaces these, while requests and connections read them.
	current     atomic.Pointer[config.Config]
	sinks       atomic.Pointer[[]*sink]
	console     atomic.Pointer[http.Handler]
	reloadError atomic.Pointer[error]    // of the latest reload, if that failed
	fileError   atomic.Pointer[error]    // while a file that it refers to cannot be used
	pendingKeys atomic.Pointer[[]string] // those whose change waits for a restart
}

// Run ships until ctx ends, and returns nil after a clean stop.
func Run(ctx context.Context, c *config.Config, o Options) error {
	d := &daemon{Options: o}
	d.current.Store(c)
	d.sinks.Store(new([]*sink))
	defer func() {
		for _, cleanup := range slices.Backward(d.cleanups) {
			cleanup()
		}
	}()
	instance, err := d.claimData()
	if err != nil {
		return err
	}
	if err := d.recall(); err != nil {
		return err
	}
	listener, err := d.listen()
	if err != nil {
		return err
	}
	if err := d.connect(); err != nil {
		return err
	}
	d.audit = slog.New(d.handler)
	routes, err := d.openFirstSinks()
	if err != nil {
		return err
	}
	d.shipper, err = shipper.New(d.nc, shipper.Options{
		Stream: c.ShipperStream(), Domain: c.NATS.Domain, APIPrefix: c.NATS.APIPrefix, StoreBytes: d.running.StoreBytes,
		Audit: d.audit, Log: d.Log, Instance: instance,
	})
	if err != nil {
		return err
	}
	stopHTTP, httpFailed, err := d.serve(listener)
	if err != nil {
		return err
	}
	defer stopHTTP()
	if err := d.reportStart(); err != nil {
		return err
	}

	// Shipping outlasts ctx, so that the events of the stop itself still reach the sinks.
	shipping, stopShipping := context.WithCancel(context.WithoutCancel(ctx))
	defer stopShipping()
	shipped := make(chan error, 1)
	go func() { shipped <- d.shipper.Run(shipping, routes...) }()
	stopWatching := d.watch(ctx)
	defer stopWatching()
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
	stopWatching()
	stopHTTP()
	d.finish(context.WithoutCancel(ctx))
	stopShipping()
	err = errors.Join(err, <-shipped)
	d.rememberPositions()
	return err
}

// config returns the configuration that is in force.
func (d *daemon) config() *config.Config { return d.current.Load() }

// onStop adds a cleanup. They run in reverse order, so what was started last stops first.
func (d *daemon) onStop(cleanup func()) { d.cleanups = append(d.cleanups, cleanup) }

// reportStart tells the operator, the other commands and the trail what has started.
func (d *daemon) reportStart() error {
	c := d.config()
	for _, warning := range c.Warnings {
		d.Log.Warn(warning)
	}
	noAuth := func(address, what string) {
		d.audit.Warn(what+" started without authentication",
			actions.ServerStartNoAuth.Success(actions.ServerStartNoAuthDetails{BindAddress: address}))
	}
	if c.NATS.URL == "" && !c.NATS.HasLogin() {
		noAuth(hostPort(d.running.NATS), "the embedded NATS server")
	}
	if c.HTTP.NoAuth {
		noAuth(hostPort(d.running.HTTP), "the HTTP API")
	}
	d.recordSinks(reasonRestart)
	d.onStop(func() { _ = os.Remove(c.InData(runningFile)) })
	if err := d.writeRunning(); err != nil {
		return err
	}
	for s, archive := range config.SinksOf[*config.Archive](c) {
		d.Log.Info("archiving", "sink", s.Name, "dir", archive.Dir)
	}
	for s, archive := range config.SinksOf[*config.Bucket](c) {
		d.Log.Info("archiving", "sink", s.Name, "url", archive.URL)
	}
	adminToken := c.InData("admin.token")
	if c.HTTP.AdminToken != "" {
		adminToken = "(configured)"
	}
	d.Log.Info("running", "nats", d.running.NATS, "http", d.running.HTTP, "token", adminToken)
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
	for _, s := range d.openSinks() {
		d.announce(ctx, s)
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
