package natsconn

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

// URL returns the given URL, else $NATS_URL, else the local default.
func URL(given string) string { return cmp.Or(given, os.Getenv("NATS_URL"), nats.DefaultURL) }

// CheckURL reports whether urls is a list of servers. Its error never quotes them.
func CheckURL(urls string) error {
	for server := range strings.SplitSeq(urls, ",") {
		server = strings.TrimSpace(server)
		if !strings.Contains(server, "://") {
			server = "nats://" + server
		}
		u, err := url.Parse(server)
		if err != nil || u.Hostname() == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return errors.New("expected a NATS URL such as nats://host:4222, with special characters in a password percent-encoded")
		}
		if s := u.Scheme; s != "nats" && s != "tls" && s != "ws" && s != "wss" {
			return errors.New("expected a NATS URL with the scheme nats, tls, ws or wss")
		}
	}
	return nil
}

// Display returns urls without credentials, for messages.
func Display(urls string) string {
	servers := strings.Split(urls, ",")
	for i, server := range servers {
		if at := strings.LastIndexByte(server, '@'); at >= 0 {
			scheme, _, ok := strings.Cut(server[:at], "://")
			servers[i] = server[at+1:]
			if ok {
				servers[i] = scheme + "://" + servers[i]
			}
		}
	}
	return strings.Join(servers, ",")
}

// Connect connects with settings that notice a dead link in seconds, not
// minutes, and that never hold messages back in a hidden buffer.
func Connect(urls string, options ...nats.Option) (*nats.Conn, error) {
	if err := CheckURL(urls); err != nil {
		return nil, err
	}
	nc, err := nats.Connect(urls, append([]nats.Option{
		nats.Name("slogtrail"),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(250 * time.Millisecond),
		nats.ReconnectBufSize(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.PingInterval(5 * time.Second),
		nats.FlusherTimeout(5 * time.Second),
	}, options...)...)
	if err != nil {
		return nil, fmt.Errorf("connect to NATS at %s: %w", Display(urls), err)
	}
	return nc, nil
}

// ConnectAs is Connect that applies login again before each reconnection, so that credentials
// can change. The client library has callbacks for some kinds of them, but not for all.
func ConnectAs(urls string, login nats.Option, options ...nats.Option) (*nats.Conn, error) {
	d := &loginDialer{login: login}
	nc, err := Connect(urls, append([]nats.Option{login, nats.SetCustomDialer(d)}, options...)...)
	d.nc.Store(nc)
	return nc, err
}

type loginDialer struct {
	login nats.Option
	nc    atomic.Pointer[nats.Conn]
}

// Dial is called with the connection's lock held, just before it logs in. Only then may its options be changed.
func (d *loginDialer) Dial(network, address string) (net.Conn, error) {
	if nc := d.nc.Load(); nc != nil {
		if err := d.login(&nc.Opts); err != nil {
			return nil, err
		}
	}
	return net.DialTimeout(network, address, nats.DefaultTimeout)
}

// ServerAtLeast reports whether the connected server has the given version or a later one.
func ServerAtLeast(nc *nats.Conn, major, minor, patch int) bool {
	var a, b, c int
	_, _ = fmt.Sscanf(nc.ConnectedServerVersion(), "%d.%d.%d", &a, &b, &c) // what is not read stays zero
	return cmp.Or(cmp.Compare(a, major), cmp.Compare(b, minor), cmp.Compare(c, patch)) >= 0
}
