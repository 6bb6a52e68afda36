package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/app/embedded"
	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// connect starts the embedded server if there is no other, and makes the
// shipper's connection and its handler.
func (d *daemon) connect() (err error) {
	url := d.config.NATS.URL
	d.running.NATS = natsconn.Display(url)
	var options []nats.Option
	if url == "" {
		options, err = d.embed()
		url = d.running.NATS
	} else {
		options, err = d.config.NATS.ClientOptions()
	}
	if err != nil {
		return err
	}

	watched := slices.Concat(options, d.connectionReports())
	d.nc, err = natsconn.Connect(url, watched...)
	// A server that is down may come up; wrong credentials or certificates will stay wrong.
	if _, unreachable := errors.AsType[net.Error](err); unreachable || errors.Is(err, nats.ErrNoServers) {
		d.Log.Warn("NATS is unreachable; still trying", "error", err)
		d.nc, err = natsconn.Connect(url, append(watched, nats.RetryOnFailedConnect(true))...)
	}
	if err != nil {
		return err
	}
	d.onStop(d.nc.Close)

	started := time.Now()
	d.handler, err = NewHandler(d.config, url, options, func(err error) {
		if time.Since(started) > 3*time.Second { // until then it only waits for the stream that we create
			d.Log.Warn("the shipper's own events", "note", err)
		}
	})
	if err != nil {
		return err
	}
	d.onStop(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
		defer cancel()
		_ = d.handler.Close(ctx) // the rest stays in the spool
	})
	return nil
}

// embed starts the embedded server, and returns how to connect to it within the process.
func (d *daemon) embed() ([]nats.Option, error) {
	n := d.config.NATS
	// The server would find a busy port only after opening its store.
	probe, err := net.Listen("tcp", n.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot start the embedded NATS server: %w; choose another address with --nats-listen, or use that server with --nats", err)
	}
	secure, err := n.TLS.Server()
	if err = errors.Join(err, probe.Close()); err != nil {
		return nil, err
	}
	server, err := embedded.Start(embedded.Options{
		Dir: d.config.InData("nats"), Listen: n.Listen, Token: n.Token, User: n.User, Password: n.Password, TLS: secure,
		SyncPeriodically: n.Sync == "periodic", MaxStore: int64(n.MaxStore), Log: d.Log,
	})
	if err != nil {
		return nil, err
	}
	d.onStop(server.Close)
	d.running.NATS = "nats://" + server.Addr()
	return server.ClientOptions(), nil
}

// connectionReports logs each loss and return of the connection, and the first error of each connection.
func (d *daemon) connectionReports() []nats.Option {
	var reported atomic.Bool
	return []nats.Option{
		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			d.Log.Warn("the connection to NATS is lost; reconnecting", "error", err)
		}),
		nats.ReconnectHandler(func(*nats.Conn) {
			reported.Store(false)
			d.Log.Info("connected to NATS again")
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			alreadyReported := reported.Swap(true)
			if !alreadyReported {
				d.Log.Error("NATS reports an error", "error", err)
			}
		}),
	}
}
