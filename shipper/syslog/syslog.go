// Package syslog is a sink that sends RFC 5424 messages over TCP or TLS.
//
// Syslog has no acknowledgement. All that a receiver can do with a message that it
// does not want is to close the connection. So an event counts as delivered once the
// connection has stayed open for a while after it, and is sent again otherwise.
package syslog

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/internal/mapping"
)

// Options configures a sink. Only Address is required.
type Options struct {
	// Address is host:port.
	Address string
	// TLS, if not nil, switches TLS on.
	TLS *tls.Config
	// Format of the message is one of [Formats]: json (the default) or cef.
	Format string
	// Mapping is the shape of JSON messages: native (the default), or a schema
	// such as ecs or ocsf.
	Mapping string
	// Framing is one of [Framings]: octet_counting (the default), or newline for
	// a receiver that wants one message a line.
	Framing string
	// MaxMessageBytes is the receiver's limit for a message with its header. A larger event
	// is shortened, and says so. The default is 65,000, and the least is [MinMessageBytes].
	MaxMessageBytes int
	// Facility is from 1 to 23. The default is 13, log audit.
	Facility int
	// Timeout bounds connecting and each write. The default is 30 seconds.
	Timeout time.Duration
	// Log is told of events that were shortened or sent again. The default is slog.Default().
	Log *slog.Logger
}

// MinMessageBytes is the lowest limit that leaves room for an event's envelope.
const MinMessageBytes = 1000

// Sink implements [shipper.Sink].
type Sink struct {
	opts    Options
	format  format
	framing framing
	shape   mapping.Func

	mu     sync.Mutex  // a shipper that has given up on a call of Write goes on to Close
	conn   *connection // nil while there is none
	outbox outbox
	closes int // connections in a row that the receiver closed before their trial was over

	lastWarning time.Time // of a shortened event
}

// New checks the options. It does not connect.
func New(o Options) (*Sink, error) {
	o.MaxMessageBytes = cmp.Or(o.MaxMessageBytes, 65_000)
	o.Facility = cmp.Or(o.Facility, 13)
	o.Timeout = cmp.Or(o.Timeout, 30*time.Second)
	o.Log = cmp.Or(o.Log, slog.Default())
	s := &Sink{opts: o, outbox: outbox{waits: usualWaits}}
	var shapeErr, formatErr, framingErr error
	s.shape, shapeErr = mapping.ByName(o.Mapping)
	s.format, formatErr = formatNamed(o.Format, o.Mapping)
	s.framing, framingErr = framingNamed(o.Framing)
	if err := errors.Join(shapeErr, formatErr, framingErr, o.check()); err != nil {
		return nil, err
	}
	return s, nil
}

func (o *Options) check() error {
	var faults []error
	if host, port, err := net.SplitHostPort(o.Address); err != nil || host == "" || port == "" {
		faults = append(faults, errors.New("expected an address such as host:6514"))
	}
	if o.Facility < 1 || o.Facility > 23 || o.Timeout < 0 {
		faults = append(faults, errors.New("the facility is from 1 to 23, and the timeout not negative"))
	}
	if o.MaxMessageBytes < MinMessageBytes {
		faults = append(faults, fmt.Errorf("the limit for a message is at least %d bytes", MinMessageBytes))
	}
	return errors.Join(faults...)
}

// Write implements [shipper.Sink]. It first sends again what a closed connection
// may have lost, also if the batch is empty. See [Sink.Unconfirmed].
func (s *Sink) Write(ctx context.Context, b *shipper.Batch) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.pack(b)
	if p.events > 0 {
		s.outbox.add(p)
	}
	if err := s.flush(ctx); err != nil {
		s.outbox.remove(p) // the caller brings these events again
		return err
	}
	b.Shortened(p.shortened)
	s.warnOfShortened(p)
	return nil
}

// Unconfirmed returns how many of the latest events that Write took may yet be lost. The count
// falls only in Write, so call that with an empty batch now and then. A shipper does.
func (s *Sink) Unconfirmed() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.outbox.unconfirmed()
}

func (s *Sink) warnOfShortened(p *parcel) {
	if p.shortened > 0 && time.Since(s.lastWarning) > time.Minute {
		s.lastWarning = time.Now()
		s.opts.Log.Warn("events over max_message_size are sent shortened", "limit", s.opts.MaxMessageBytes, "event", p.shortenedID)
	}
}

// Probe sends one event. All that it can learn is that the connection stays open.
func (s *Sink) Probe(ctx context.Context, e shipper.Event) (string, error) {
	return s.ProbeBatch(ctx, []shipper.Event{e})
}

// ProbeBatch is Probe for several events.
func (s *Sink) ProbeBatch(ctx context.Context, events []shipper.Event) (string, error) {
	s.closes = 1 // so that Write waits for the trial, and a single close is an error
	if err := s.Write(ctx, &shipper.Batch{Events: events}); err != nil {
		return "", err
	}
	return "sent, and the connection stayed open; syslog gives no answer", nil
}

// Close closes the connection. It fails if events that counted as delivered were still to be sent again.
func (s *Sink) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conn != nil {
		s.conn.close()
		s.conn = nil
	}
	doubted := s.outbox.doubted()
	s.outbox.parcels = nil
	if doubted > 0 {
		return fmt.Errorf("%s broke the connection and may have lost the last %d events; send them again with a replay", s.opts.Address, doubted)
	}
	return nil
}
