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
	// ConfirmAfter is how long the connection must stay open after an event before that counts as delivered.
	// A new connection must last twice as long. The default is 2 seconds, and the most is [MaxConfirmAfter].
	ConfirmAfter time.Duration
	// Log is told of events that were shortened or sent again. The default is slog.Default().
	Log *slog.Logger
}

const (
	// MinMessageBytes is the lowest limit that leaves room for an event's envelope.
	MinMessageBytes = 1000
	// MaxConfirmAfter keeps a sound sink from looking like one that does not move.
	MaxConfirmAfter = 20 * time.Second
)

// Sink implements [shipper.Sink].
type Sink struct {
	opts    Options
	format  format
	framing framing
	shape   mapping.Func

	mu     sync.Mutex  // a shipper that has given up on a call of Write goes on to Close
	conn   *connection // nil while there is none
	outbox outbox

	closes       int           // connections in a row that were short-lived and ended badly
	lastLifetime time.Duration // of the latest of those

	lastWarning time.Time // of a shortened event
}

// New checks the options. It does not connect.
func New(o Options) (*Sink, error) {
	o.MaxMessageBytes = cmp.Or(o.MaxMessageBytes, 65_000)
	o.Facility = cmp.Or(o.Facility, 13)
	o.Timeout = cmp.Or(o.Timeout, 30*time.Second)
	o.ConfirmAfter = cmp.Or(o.ConfirmAfter, 2*time.Second)
	o.Log = cmp.Or(o.Log, slog.Default())
	s := &Sink{opts: o, outbox: outbox{confirmAfter: o.ConfirmAfter}}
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
	if o.ConfirmAfter < 0 || o.ConfirmAfter > MaxConfirmAfter {
		faults = append(faults, fmt.Errorf("the wait for a close is not negative, and at most %s", MaxConfirmAfter))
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
	err := s.Write(ctx, &shipper.Batch{Events: events})
	for err == nil && s.Unconfirmed() > 0 {
		select {
		case <-time.After(100 * time.Millisecond):
			err = s.Write(ctx, &shipper.Batch{})
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if err != nil {
		return "", err
	}
	return "sent, and the connection stayed open; syslog gives no answer", nil
}

// Close closes the connection. It fails if the receiver may not have read events that have counted as delivered.
func (s *Sink) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	doubted := s.outbox.everConfirmed()
	s.outbox.parcels = nil
	if s.conn != nil {
		if doubted > 0 && s.conn.finish() {
			doubted = 0
		}
		s.conn.close()
		s.conn = nil
	}
	if doubted > 0 {
		return fmt.Errorf("%s may not have read the last %d events that counted as delivered; check it, and replay them if need be", s.opts.Address, doubted)
	}
	return nil
}
