package publish

import (
	"crypto/tls"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// target is one way to reach the servers.
type target struct {
	urls    string // one, or several with commas between them
	tlsName string // the name to expect in the certificate, if not the host's
}

// peers is what the last connection has learned of the cluster. The publisher
// makes each connection anew, so it must carry over what the client library
// would keep for its own reconnects.
type peers struct {
	urls []*url.URL // with credentials
	// tlsName is the name that the last server's certificate was checked for.
	// Servers tell of each other by address, and certificates seldom list those.
	tlsName string
}

// learn takes the cluster from a connection that is about to be given up.
func (p *peers) learn(c *connection) {
	discovered, used := c.nc.DiscoveredServers(), c.url
	if len(discovered) == 0 { // a server that has just started knows of no other yet
		return
	}
	p.tlsName = c.tlsName
	p.urls = nil
	for _, server := range discovered {
		if u, err := url.Parse(server); err == nil {
			u.User = used.User
			p.urls = append(p.urls, u)
		}
	}
	p.urls = append(p.urls, used) // last, since it has just failed
}

// targets returns where to try, in order: each peer, and then the URLs that were given.
func (p *peers) targets(given string) (all []target) {
	for _, u := range p.urls {
		if !isAmong(u, given) {
			t := target{urls: u.String()}
			if net.ParseIP(u.Hostname()) != nil {
				t.tlsName = p.tlsName
			}
			all = append(all, t)
		}
	}
	return append(all, target{urls: given})
}

func isAmong(server *url.URL, urls string) bool {
	return slices.ContainsFunc(strings.Split(natsconn.Display(urls), ","), func(given string) bool {
		given = strings.TrimSpace(given)
		return given == server.Host || strings.HasSuffix(given, "://"+server.Host)
	})
}

// expectName comes after the user's options. A server name in those stays.
func (t target) expectName(o *nats.Options) error {
	if t.tlsName == "" {
		return nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if o.TLSConfig != nil {
		config = o.TLSConfig.Clone()
	}
	if config.ServerName == "" {
		config.ServerName = t.tlsName
	}
	o.TLSConfig = config
	return nil
}
