package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/embedded"
	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// connect starts the embedded server if there is no other, and makes the
// shipper's connection and its handler.
func (d *daemon) connect() (err error) {
	n := d.config().NATS
	url := n.URL
	d.running.NATS = natsconn.Display(url)
	d.running.Domain = n.Domain
	d.running.APIPrefix = n.APIPrefix
	var login nats.Option
	if url == "" {
		login, err = d.embed()
		url = d.running.NATS
	} else {
		login, err = config.Login(func() config.NATS { return d.config().NATS })
	}
	if err != nil {
		return err
	}

	d.nc, err = natsconn.ConnectAs(url, login, d.connectionReports()...)
	// A server that is down may come up; wrong credentials or certificates will stay wrong.
	if _, unreachable := errors.AsType[net.Error](err); unreachable || errors.Is(err, nats.ErrNoServers) {
		d.Log.Warn("NATS is unreachable; still trying", "error", err)
		d.nc, err = natsconn.ConnectAs(url, login, append(d.connectionReports(), nats.RetryOnFailedConnect(true))...)
	}
	if err != nil {
		return err
	}
	d.onStop(d.nc.Close)

	started := time.Now()
	d.handler, err = NewHandler(d.config(), url, []nats.Option{login}, func(err error) {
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
func (d *daemon) embed() (nats.Option, error) {
	n := d.config().NATS
	// The server would find a busy port only after opening its store.
	probe, err := net.Listen("tcp", n.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot start the embedded NATS server: %w; choose another address with --nats-listen, or use that server with --nats", err)
	}
	secure, err := config.ServerTLS(func() *config.TLS { return d.config().NATS.TLS })
	if err = errors.Join(err, probe.Close()); err != nil {
		return nil, err
	}
	o := embedded.Options{
		Dir: d.config().InData(embeddedDir), Listen: n.Listen, TLS: secure,
		SyncPeriodically: n.Sync == "periodic", MaxStore: int64(n.MaxStore), Log: d.Log,
	}
	if n.HasLogin() {
		o.Login = func() embedded.Login {
			n := d.config().NATS
			return embedded.Login{Token: n.Token, User: n.User, Password: n.Password}
		}
	}
	server, err := embedded.Start(o)
	if err != nil {
		return nil, err
	}
	d.onStop(func() {
		server.Close()
		if d.memory.Embedded { // else the start has failed, and the sinks are still another server's
			d.rememberEnd(o)
		}
	})
	d.running.NATS = "nats://" + server.Addr()
	d.running.StoreBytes = server.StoreBytes()
	return server.Connect, nil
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
