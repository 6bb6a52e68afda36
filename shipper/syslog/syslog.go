// Package syslog is a sink that sends RFC 5424 messages, with octet counting,
// over TCP or TLS.
//
// Syslog has no acknowledgement. An event counts as delivered once the operating
// system has taken it, so what is in flight when a connection breaks is lost.
package syslog

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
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
	// Facility is from 1 to 23. The default is 13, log audit.
	Facility int
	// Timeout bounds connecting and each write. The default is 30 seconds.
	Timeout time.Duration
}

// Sink implements [shipper.Sink].
type Sink struct {
	opts   Options
	format format
	shape  mapping.Func
	conn   net.Conn
	gone   chan error // says that the receiver closed conn
	buf    []byte
}

// New checks the options. It does not connect.
func New(o Options) (*Sink, error) {
	o.Facility = cmp.Or(o.Facility, 13)
	o.Timeout = cmp.Or(o.Timeout, 30*time.Second)
	shape, err := mapping.ByName(o.Mapping)
	if host, port, splitErr := net.SplitHostPort(o.Address); splitErr != nil || host == "" || port == "" {
		err = errors.Join(err, errors.New("expected an address such as host:6514"))
	}
	chosen := slices.Index(Formats(), cmp.Or(o.Format, formats[0].name))
	if chosen < 0 {
		err = errors.Join(err, fmt.Errorf("unknown format %q", o.Format))
	} else if !formats[chosen].takesMapping && o.Mapping != "" && o.Mapping != "native" {
		err = errors.Join(err, fmt.Errorf("a mapping goes with the format json, not %s", o.Format))
	}
	if o.Facility < 1 || o.Facility > 23 || o.Timeout < 0 {
		err = errors.Join(err, errors.New("the facility is from 1 to 23, and the timeout not negative"))
	}
	if err != nil {
		return nil, err
	}
	return &Sink{opts: o, format: formats[chosen], shape: shape}, nil
}

// Write implements [shipper.Sink].
func (s *Sink) Write(ctx context.Context, b *shipper.Batch) error {
	s.buf = s.buf[:0]
	for i := range b.Events {
		s.buf = s.appendFrame(s.buf, &b.Events[i])
	}
	// Writing to a connection that the receiver has closed would seem to work.
	_ = s.closedWithin(0) // if so, it drops the connection
	if s.conn == nil {
		if err := s.connect(ctx); err != nil {
			return fmt.Errorf("connect to %s: %w", s.opts.Address, err)
		}
	}
	conn := s.conn
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	var err error
	for part := range slices.Chunk(s.buf, 64<<10) { // a slow receiver has the timeout for each
		err = conn.SetWriteDeadline(time.Now().Add(s.opts.Timeout))
		if err == nil {
			_, err = conn.Write(part)
		}
		if err != nil {
			break
		}
	}
	closeErr := s.closedWithin(0)
	if err = cmp.Or(err, closeErr); err != nil {
		_ = s.Close()
		return fmt.Errorf("write to %s: %w", s.opts.Address, err)
	}
	return nil
}

func (s *Sink) connect(ctx context.Context) error {
	dialer := &net.Dialer{Timeout: s.opts.Timeout}
	dial := dialer.DialContext
	if s.opts.TLS != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: s.opts.TLS}).DialContext
	}
	started := time.Now()
	conn, err := dial(ctx, "tcp", s.opts.Address)
	if err != nil {
		return err
	}
	gone := make(chan error, 1)
	s.conn, s.gone = conn, gone
	go func() { // a receiver sends nothing, so reading only serves to notice a close
		_, err := io.Copy(io.Discard, conn)
		gone <- errors.Join(errors.New("the receiver closed the connection"), err)
		close(gone)
	}()
	// A receiver that rejects our certificate, or a proxy with nothing behind it, says so only now.
	return s.closedWithin(100*time.Millisecond + time.Since(started))
}

// closedWithin returns why the receiver closed the connection, if it does so
// within d. It then closes our end too.
func (s *Sink) closedWithin(d time.Duration) (err error) {
	if s.conn == nil {
		return nil
	}
	if len(s.gone) > 0 {
		err = <-s.gone
	} else if d > 0 {
		select {
		case err = <-s.gone:
		case <-time.After(d):
		}
	}
	if err != nil {
		_ = s.Close()
	}
	return err
}

// Probe sends one event. All that it can learn is that the connection stays open.
func (s *Sink) Probe(ctx context.Context, e shipper.Event) (string, error) {
	if err := s.Write(ctx, &shipper.Batch{Events: []shipper.Event{e}}); err != nil {
		return "", err
	}
	return "sent; syslog gives no answer", s.closedWithin(250 * time.Millisecond)
}

// Close closes the connection.
func (s *Sink) Close() error {
	if s.conn == nil {
		return nil
	}
	_ = s.conn.Close() // it may be broken already
	<-s.gone           //nolint:errcheck // only waits for the reader to end
	s.conn = nil
	return nil
}
