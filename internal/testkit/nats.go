package testkit

import (
	"context"
	"crypto/rand"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/tidwall/gjson"
)

// Broker is a real NATS server in this process, which can be stopped and started again.
type Broker struct {
	URL     string
	Options *server.Options

	t      testing.TB
	server *server.Server
}

// NewNATS returns a server that is not started yet.
func NewNATS(t testing.TB) *Broker {
	t.Helper()
	address := FreeAddr(t)
	host, port, _ := net.SplitHostPort(address)
	n := &Broker{t: t, URL: "nats://" + address, Options: &server.Options{
		Host: host, Port: Must(strconv.Atoi(port)), JetStream: true, StoreDir: t.TempDir(), NoSigs: true,
	}}
	t.Cleanup(n.Stop)
	return n
}

// Configure applies the text of a configuration file, but for the address and the store's directory.
func (n *Broker) Configure(text string) *Broker {
	n.t.Helper()
	file := filepath.Join(n.t.TempDir(), "nats.conf")
	Check(n.t, os.WriteFile(file, []byte(text), 0o600))
	options, err := server.ProcessConfigFile(file)
	Check(n.t, err)
	options.Host, options.Port = n.Options.Host, n.Options.Port
	options.StoreDir = n.Options.StoreDir
	options.NoSigs = true
	n.Options = options
	return n
}

// Start starts the server.
func (n *Broker) Start() *Broker {
	n.t.Helper()
	n.server = Must(server.NewServer(n.Options.Clone()))
	n.server.Start()
	if !n.server.ReadyForConnections(Patience) {
		n.t.Fatal("NATS did not start")
	}
	return n
}

// Stop stops the server.
func (n *Broker) Stop() {
	if n.server != nil {
		n.server.Shutdown()
		n.server.WaitForShutdown()
		n.server = nil
	}
}

// Server returns the running server, or nil.
func (n *Broker) Server() *server.Server { return n.server }

// Client is a connection that outlasts restarts of its server.
type Client struct {
	jetstream.JetStream
	t testing.TB
}

// Connect returns a client.
func Connect(t testing.TB, url string, options ...nats.Option) *Client {
	t.Helper()
	nc, err := nats.Connect(url, append(options, nats.MaxReconnects(-1), nats.ReconnectWait(20*time.Millisecond), nats.ReconnectJitter(0, 0))...)
	Check(t, err)
	t.Cleanup(nc.Close)
	return &Client{Must(jetstream.New(nc)), t}
}

// CreateAudit creates the stream AUDIT, after any changes to its configuration.
func (c *Client) CreateAudit(changes ...func(*jetstream.StreamConfig)) *Client {
	c.t.Helper()
	config := jetstream.StreamConfig{Name: "AUDIT", Subjects: []string{"audit.>"}, Discard: jetstream.DiscardNew}
	for _, change := range changes {
		change(&config)
	}
	_, err := c.CreateOrUpdateStream(context.Background(), config)
	Check(c.t, err)
	return c
}

// Send stores events under their subjects.
func (c *Client) Send(events ...string) {
	c.t.Helper()
	for _, event := range events {
		v := gjson.GetMany(event, "service", "outcome", "action")
		c.SendTo("audit."+v[0].Str+"."+v[1].Str+"."+v[2].Str, event)
	}
}

// SendTo stores any text, waiting for the stream to exist.
func (c *Client) SendTo(subject, text string) {
	c.t.Helper()
	id := jetstream.WithMsgID(rand.Text())
	Eventually(c.t, "the stream takes a message", func() bool {
		_, err := c.Publish(context.Background(), subject, []byte(text), id)
		return err == nil
	})
}

// Stored returns the bodies of a stream's messages.
func (c *Client) Stored(stream string) (bodies []string) {
	c.t.Helper()
	ctx := context.Background()
	s, err := c.Stream(ctx, stream)
	Check(c.t, err)
	messages := Must(Must(s.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{})).Messages())
	defer messages.Stop()
	for range s.CachedInfo().State.Msgs {
		bodies = append(bodies, string(Must(messages.Next(jetstream.NextMaxWait(Patience))).Data()))
	}
	return bodies
}

// Fill publishes events until the stream keeps refusing them, and returns those that it took.
// One refusal is not enough: a write to another stream can make the store full for a moment.
func (c *Client) Fill(run *Run) (stored []string) {
	for refusals := 0; refusals < 50; {
		event := run.Next(Msg(strings.Repeat("x", 2000)))
		if _, err := c.Publish(context.Background(), "audit.api.success.auth.login", []byte(event)); err != nil {
			run.Seq--
			refusals++
		} else {
			stored = append(stored, event)
			refusals = 0
		}
	}
	return stored
}
