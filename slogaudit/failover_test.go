package slogaudit_test

import (
	"crypto/tls"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/slogaudit"
)

// startRelays returns a cluster of three servers that ask for a password, and a client of the stream.
// That is on a leaf node, so it needs no quorum and any one of the three is enough.
func startRelays(t *testing.T, certs []Cert) (relays []*Broker, client *Client) {
	listen := func() (host string, port int, address *url.URL) {
		address = &url.URL{Scheme: "nats", Host: FreeAddr(t)}
		host, digits, _ := net.SplitHostPort(address.Host)
		return host, Must(strconv.Atoi(digits)), address
	}
	var routes, leafPorts []*url.URL
	for i := range 3 {
		relay := NewNATS(t)
		o := relay.Options
		o.JetStream, o.Username, o.Password = false, "api", "p"
		if certs != nil {
			o.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: certs[i].Config.Certificates}
			o.TLSTimeout = Patience.Seconds()
		}
		o.Cluster.Name = "relays"
		var route, leafPort *url.URL
		o.Cluster.Host, o.Cluster.Port, route = listen()
		o.LeafNode.Host, o.LeafNode.Port, leafPort = listen()
		leafPort.User = url.UserPassword("api", "p")
		o.Routes = slices.Clone(routes)
		relays, routes, leafPorts = append(relays, relay.Start()), append(routes, route), append(leafPorts, leafPort)
	}
	Eventually(t, "the servers know of each other", func() bool {
		return !slices.ContainsFunc(relays, func(r *Broker) bool { return r.Server().NumRemotes() < 2 })
	})
	leaf := NewNATS(t)
	leaf.Options.LeafNode = server.LeafNodeOpts{Remotes: []*server.RemoteLeafOpts{{URLs: leafPorts}}, ReconnectInterval: 20 * time.Millisecond}
	return relays, Connect(t, leaf.Start().URL).CreateAudit()
}

func TestOneURLOfAClusterIsEnoughForEveryMove(t *testing.T) {
	t.Parallel()
	named, numbered := NewCert(t, "localhost"), NewCert(t)
	for name, c := range map[string]struct {
		host  string
		certs []Cert
	}{
		"without TLS":                           {"127.0.0.1", nil},
		"certificates for a name":               {"localhost", []Cert{named, named, named}},
		"certificates for the addresses":        {"127.0.0.1", []Cert{numbered, numbered, numbered}},
		"a name only for the one that is given": {"localhost", []Cert{named, numbered, numbered}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var options []nats.Option
			if c.certs != nil {
				options = append(options, nats.RootCAs(named.File, numbered.File))
			}
			relays, client := startRelays(t, c.certs)
			f := open(t, slogaudit.Options{URL: strings.Replace(relays[0].URL, "127.0.0.1", "api:p@"+c.host, 1), NATSOptions: options})
			f.client = client
			for moves := range 3 {
				f.logMany(10)
				wantSeqs(t, f.events(), 10*(moves+1))
				inUse := slices.IndexFunc(relays, func(r *Broker) bool { return r.Server() != nil && r.Server().NumClients() > 0 })
				relays[inUse].Stop()
			}
			Lacks(t, f.errors.String(), "slogtrail run")
		})
	}
}
