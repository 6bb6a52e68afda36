package publish

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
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

	sent     uint64 // numbers the replies, so that a late one is not mistaken
	subjects map[string]string
	msg      nats.Msg
	timer    *time.Timer
	atomic   bool // the server, and as far as is known the stream, takes atomic batches
	probe    syncProbe
}

// dial connects to one of the given servers or of peers, which an earlier connection heard of.
func dial(ctx context.Context, o Options, service string, peers []string) (*connection, error) {
	ctx, cancel := context.WithCancel(ctx)
	c := &connection{
		prefix: o.Prefix, report: o.Report, cancel: cancel, subjects: map[string]string{},
		replies: make(chan *nats.Msg, 2*queue.MaxBatch), denied: make(chan error, 1), closed: make(chan struct{}),
	}
	// An inbox of the service's own, so that permissions can keep it out of the shipper's.
	ours := []nats.Option{nats.SetCustomDialer(dialer{ctx}), nats.CustomInboxPrefix(nats.InboxPrefix + service)}
	options := slices.Concat(ours, o.NATSOptions, []nats.Option{c.configure})
	var err error
	c.nc, err = natsconn.Connect(withPeers(o.URL, peers), options...)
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
	c.atomic = natsconn.ServerAtLeast(c.nc, 2, 12, 1)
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

// close returns the other cluster members that the server told of.
func (c *connection) close() []string {
	c.cancel()
	peers := c.nc.DiscoveredServers()
	c.nc.Close()
	return peers
}

// withPeers adds discovered servers to urls, with the credentials of the first.
func withPeers(urls string, peers []string) string {
	first, _, _ := strings.Cut(urls, ",")
	given, err := url.Parse(first)
	for _, peer := range peers {
		if u, peerErr := url.Parse(peer); peerErr == nil {
			if err == nil {
				u.User = given.User
			}
			urls += "," + u.String()
		}
	}
	return urls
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
