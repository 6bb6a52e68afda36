package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/app/embedded"
	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/shipper"
)

// What a sink has not taken stays in the embedded server when the shipper moves to an external
// one. So each stop notes how far the sinks have got, for a warning and for the right gaps.

// MoveWarnings says what the sinks would leave behind, if the configuration
// has an external server and the data directory last had the embedded one.
func MoveWarnings(c *config.Config) []string {
	m, _ := loadMemory(c) // a run reports the error
	if m == nil {
		return nil
	}
	m.findEmbeddedSinks(c)
	return m.moveWarnings(c)
}

func (m *memory) moveWarnings(c *config.Config) (warnings []string) {
	if !m.Embedded || c.NATS.URL == "" {
		return nil
	}
	const advice = `; a move to another server leaves them behind, with an audit.gap. Let the sink catch up first, ` +
		`or send them afterwards with "slogtrail replay --archive"`
	for _, name := range c.SinkNames() {
		switch past := m.Sinks[name].Past; {
		case past == nil:
		case past.End.Stored.IsZero():
			warnings = append(warnings, fmt.Sprintf("the embedded NATS server may hold a backlog of events for the sink %s%s", name, advice))
		case past.End.Seq > past.Position.Seq:
			warnings = append(warnings, fmt.Sprintf("the embedded NATS server holds a backlog of events for the sink %s (%d)%s", name, past.End.Seq-past.Position.Seq, advice))
		}
	}
	return warnings
}

// findEmbeddedSinks gives an unknown past to each sink that the embedded server has served,
// but whose position was never noted. It must not open the server's store, which an external
// server may be running on, so it only looks for the consumers' directories.
func (m *memory) findEmbeddedSinks(c *config.Config) {
	if c.NATS.URL == "" || !m.isNew && !m.Embedded {
		return
	}
	for _, name := range c.SinkNames() {
		s := m.Sinks[name]
		_, err := os.Stat(filepath.Join(c.InData(embeddedDir), "jetstream", "$G", "streams", c.Stream.Name, "obs", name))
		if err == nil && s.Past == nil {
			s.Past = &shipper.Past{}
			m.Sinks[name] = s
			m.Embedded = true
		}
	}
}

// noteServer notes which server runs. If it is the embedded one, the stream no longer ends where it did.
func (m *memory) noteServer(c *config.Config) {
	m.Embedded = c.NATS.URL == ""
	for name, s := range m.Sinks {
		if m.Embedded && s.Past != nil {
			m.setPast(name, shipper.Past{Stream: s.Past.Stream, Position: s.Past.Position})
		}
	}
}

// rememberEnd runs after the embedded server has stopped. It opens the store
// once more, with no port, since only then can no producer add to the stream.
func (d *daemon) rememberEnd(o embedded.Options) {
	pasts, err := readPasts(d.config().ShipperStream(), o)
	if err != nil {
		d.Log.Warn("cannot note where the sinks stand", "error", err)
		return
	}
	for _, name := range d.config().SinkNames() {
		past, ok := pasts[name]
		if !ok {
			continue
		}
		d.memory.setPast(name, past)
		if past.End.Seq > past.Position.Seq {
			d.Log.Warn("a backlog waits in the embedded NATS server until its next start; a move to another server would leave it behind",
				"sink", name, "backlog", past.End.Seq-past.Position.Seq)
		}
	}
	d.saveMemory()
}

func readPasts(stream shipper.Stream, o embedded.Options) (map[string]shipper.Past, error) {
	server, err := embedded.Start(embedded.Options{Dir: o.Dir, MaxStore: o.MaxStore, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return nil, err
	}
	defer server.Close()
	nc, err := natsconn.Connect(nats.DefaultURL, server.Connect)
	if err != nil {
		return nil, err
	}
	defer nc.Close()
	s, err := shipper.New(nc, shipper.Options{Stream: stream})
	if err != nil {
		return nil, err
	}
	return s.Pasts(context.Background())
}
