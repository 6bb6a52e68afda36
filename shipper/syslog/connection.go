package syslog

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"
)

// connection is one connection to the receiver, and all that can be learnt from it without an answer.
type connection struct {
	stream  net.Conn // socket, or TLS over it
	socket  *countingConn
	timeout time.Duration
	opened  time.Time

	ended chan struct{} // closed when the receiver has ended the connection
	cause error         // set before that

	lastArrived int64
	lastMoved   time.Time // when that last grew, or was all that is written
}

// countingConn counts bytes below TLS, where the operating system counts them too.
type countingConn struct {
	net.Conn
	written atomic.Int64
}

func (c *countingConn) Write(b []byte) (int, error) {
	n, err := c.Conn.Write(b)
	c.written.Add(int64(n))
	return n, err
}

// errClosed is the end of a connection whose receiver had read everything.
var errClosed = errors.New("the receiver closed it")

func isOrderly(cause error) bool { return errors.Is(cause, errClosed) }

func isTimeout(cause error) bool { return errors.Is(cause, os.ErrDeadlineExceeded) }

func dial(ctx context.Context, o *Options) (*connection, error) {
	ctx, cancel := context.WithTimeout(ctx, o.Timeout)
	defer cancel()
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", o.Address)
	if err != nil {
		return nil, err
	}
	c := &connection{socket: &countingConn{Conn: socket}, timeout: o.Timeout, ended: make(chan struct{})}
	c.stream = c.socket
	if o.TLS != nil {
		c.stream, err = handshake(ctx, c.socket, o)
	}
	if err != nil {
		_ = socket.Close() // the handshake's error says more
		return nil, err
	}
	c.opened = time.Now()
	c.lastMoved = c.opened
	go c.watch()
	return c, nil
}

func handshake(ctx context.Context, socket net.Conn, o *Options) (net.Conn, error) {
	config := o.TLS.Clone()
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(o.Address) // New has checked it
	}
	secure := tls.Client(socket, config)
	err := secure.HandshakeContext(ctx)
	// A plain receiver takes the greeting for a message, and says nothing or hangs up.
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) {
		err = fmt.Errorf("no answer to the TLS handshake; check that the port takes TLS: %w", err)
	}
	return secure, err
}

// watch reads only to notice the end, since a receiver sends nothing.
func (c *connection) watch() {
	defer close(c.ended)
	_, err := io.Copy(io.Discard, c.stream)
	if err == nil && c.stream != net.Conn(c.socket) {
		// A receiver says goodbye in TLS whether or not it has read everything. Only the socket's end tells.
		_ = c.socket.SetReadDeadline(time.Now().Add(100 * time.Millisecond)) // the read reports a broken socket
		_, err = io.Copy(io.Discard, c.socket)
	}
	c.cause = err
	if err == nil || isTimeout(err) || errors.Is(err, io.ErrUnexpectedEOF) {
		c.cause = errClosed
	}
}

// end returns why the connection ended, or nil while it is open.
func (c *connection) end() error {
	select {
	case <-c.ended:
		return c.cause
	default:
		return nil
	}
}

// finish says that nothing more will come, and reports whether the receiver then closes in good order.
// One that does has read everything.
func (c *connection) finish() bool {
	const patience = time.Second
	// An error here shows below, as a connection that does not end well.
	if secure, ok := c.stream.(*tls.Conn); ok {
		_ = secure.CloseWrite()
	}
	if tcp, ok := c.socket.Conn.(*net.TCPConn); ok {
		_ = tcp.CloseWrite()
	}
	select {
	case <-c.ended:
		return isOrderly(c.cause)
	case <-time.After(patience):
		return false
	}
}

func (c *connection) write(ctx context.Context, frames []byte) error {
	defer context.AfterFunc(ctx, func() { _ = c.socket.Close() })()
	c.noteProgress()                                 // the time before these bytes does not count against them
	for part := range slices.Chunk(frames, 64<<10) { // a slow receiver has the timeout for each
		if err := c.stream.SetWriteDeadline(time.Now().Add(c.timeout)); err != nil {
			return err
		}
		if _, err := c.stream.Write(part); err != nil {
			return err
		}
	}
	return nil
}

func (c *connection) age() time.Duration { return time.Since(c.opened) }

func (c *connection) written() int64 { return c.socket.written.Load() }

// arrived returns how many bytes the receiver's host has acknowledged.
func (c *connection) arrived() int64 { return c.written() - unacknowledged(c.socket.Conn) }

// checkMoving fails if bytes have waited for the whole timeout and none has arrived. Writes succeed until
// our own host's buffer is full, so they do not show a receiver that is gone, or a network that drops everything.
func (c *connection) checkMoving() error {
	c.noteProgress()
	if time.Since(c.lastMoved) > c.timeout {
		return fmt.Errorf("the receiver has taken nothing for %s: %w", c.timeout, os.ErrDeadlineExceeded)
	}
	return nil
}

func (c *connection) noteProgress() {
	if arrived := c.arrived(); arrived > c.lastArrived || arrived == c.written() {
		c.lastArrived = arrived
		c.lastMoved = time.Now()
	}
}

func (c *connection) close() {
	_ = c.stream.Close() // it may be broken already
	<-c.ended
}
