package publish

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/internal/producer/queue"
)

// connection is one connection to NATS. It never reconnects: the publisher replaces it, which
// also covers the states from which the client library would not come back.
type connection struct {
	nc      *nats.Conn
	prefix  string
	report  func(error)
	inbox   string
	replies chan *nats.Msg
	denied  chan error
	closed  chan struct{}
	cancel  context.CancelFunc

	// Of the server. The client library forgets these when the connection is lost.
	url       *url.URL
	tlsName   string
	clustered bool

	sent     uint64 // numbers the replies, so that a late one is not mistaken
	subjects map[string]string
	msg      nats.Msg
	timer    *time.Timer
	atomic   bool // the server, and as far as is known the stream, takes atomic batches
	pace     pace
}

// dialAny connects to the first target that takes it. The error is the last
// one's, unless a server has refused the credentials, which says more.
func dialAny(ctx context.Context, o Options, service string, targets []target) (_ *connection, failed error) {
	for _, t := range targets {
		c, err := dial(ctx, o, service, t)
		if _, wrongName := errors.AsType[x509.HostnameError](err); wrongName && t.tlsName != "" {
			c, err = dial(ctx, o, service, target{urls: t.urls}) // each server may have a certificate for its address
		}
		if err == nil {
			return c, nil
		}
		if !errors.Is(failed, nats.ErrAuthorization) {
			failed = err
		}
	}
	return nil, failed
}

func dial(ctx context.Context, o Options, service string, t target) (*connection, error) {
	ctx, cancel := context.WithCancel(ctx)
	c := &connection{
		prefix: o.Prefix, report: o.Report, cancel: cancel, subjects: map[string]string{},
		replies: make(chan *nats.Msg, 2*queue.MaxBatch), denied: make(chan error, 1), closed: make(chan struct{}),
	}
	// An inbox of the service's own, so that permissions can keep it out of the shipper's.
	ours := []nats.Option{nats.SetCustomDialer(dialer{ctx}), nats.CustomInboxPrefix(nats.InboxPrefix + service)}
	options := slices.Concat(ours, o.NATSOptions, []nats.Option{t.expectName, c.configure})
	var err error
	c.nc, err = natsconn.Connect(t.urls, options...)
	if err != nil {
		cancel()
		if errors.Is(err, nats.ErrAuthorization) {
			return nil, &failure{forbidden, err}
		}
		return nil, err
	}
	c.inbox = c.nc.NewInbox() + "."
	if _, err := c.nc.ChanSubscribe(c.inbox+"*", c.replies); err != nil {
		c.close()
		return nil, fmt.Errorf("subscribe to acknowledgements: %w", err)
	}
	// Older servers take atomic batches too, but sync each of their messages.
	c.atomic = natsconn.ServerAtLeast(c.nc, 2, 15, 0)
	c.clustered = c.nc.ConnectedClusterName() != ""
	if state, err := c.nc.TLSConnectionState(); err == nil {
		c.tlsName = state.ServerName
	}
	c.url, err = url.Parse(c.nc.ConnectedUrl())
	if err != nil || c.url.Host == "" { // it has closed already
		c.close()
		return nil, errDisconnected
	}
	c.timer = time.NewTimer(ackTimeout)
	return c, nil
}

// configure comes after the user's options, and keeps their callbacks.
func (c *connection) configure(o *nats.Options) error {
	o.AllowReconnect = false
	o.RetryOnFailedConnect = false
	o.NoCallbacksAfterClientClose = true
	onError, onClose := o.AsyncErrorCB, o.ClosedCB
	o.AsyncErrorCB = func(nc *nats.Conn, sub *nats.Subscription, err error) {
		if errors.Is(err, nats.ErrPermissionViolation) {
			select {
			case c.denied <- err:
			default:
			}
		}
		if onError != nil {
			onError(nc, sub, err)
		}
	}
	o.ClosedCB = func(nc *nats.Conn) {
		close(c.closed)
		if onClose != nil {
			onClose(nc)
		}
	}
	return nil
}

func (c *connection) close() {
	c.cancel()
	c.nc.Close()
}

// dialer closes its connections when ctx ends, so that neither a handshake nor
// a write to a silent server can hold up a shutdown.
type dialer struct{ ctx context.Context }

func (d dialer) Dial(network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: nats.DefaultTimeout}).DialContext(d.ctx, network, address)
	if err == nil {
		context.AfterFunc(d.ctx, func() { _ = conn.Close() })
	}
	return conn, err
}
